"""Fit the QRS-bound network to qtdb and ludb: `python -m training.waves.qrs_bounds`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hthroughput.kernels.layers import moments
from hthroughput.kernels.like_beats import upright
from hthroughput.kernels.qrs_bounds import COMPLEX, LAYERS, TIMES, arrange, judge_points
from training.fitting import Model, initial_weights, minimise, run_script
from training.waves.qrs_examples import draw_examples
from training.waves.records import in_batches

_SEED = 0
_STEPS = 2500
_BATCH = 48
# The SD of a mark around the truth, in points.
_BLUR = 1.2
# An error costs its square up to about this many points, and its size beyond.
_FAR = 5
# ludb's annotators end a complex later than qtdb's. The difference is fitted under this name and
# then dropped, so the model follows qtdb, whose two-lead records are what a Holter gives.
_HABIT = "ludb"


def fit(held_out: int | None) -> Model:
    """A model fitted without the patients of one fold, or to all."""
    rng = np.random.default_rng(_SEED)
    weights = initial_weights(LAYERS, rng) | {_HABIT: np.zeros(2, np.float32)}
    for name in LAYERS.keys() - {"strokes", "trust"}:
        weights[f"{name}.w"] *= 0.4
    batches = in_batches(lambda count: draw_examples(held_out, count, rng), _BATCH, rng)
    weights = minimise(_loss, weights, lambda: next(batches), _STEPS, rate=6e-3, decay=0.15)
    del weights[_HABIT]
    return weights


def _loss(weights: Model, batch: Any) -> jax.Array:
    """The cross-entropy of the distributions, plus a robust error of their means."""

    def one(logits: jax.Array, bounds: jax.Array, ludb: jax.Array) -> jax.Array:
        bounds -= jnp.where(ludb, 3 * weights[_HABIT], 0)
        wanted = jax.nn.softmax(-(((TIMES[None] - bounds[:, None]) / _BLUR) ** 2) / 2)
        entropy = -(jax.lax.stop_gradient(wanted) * jax.nn.log_softmax(logits)).sum(axis=1)
        return entropy + 2 * jnp.hypot(moments(logits, TIMES)[0] - bounds, _FAR)

    snippets, *labels, signs = batch
    turned = jax.vmap(jnp.multiply)(upright(snippets, COMPLEX), signs)
    return jax.vmap(one)(judge_points(arrange(weights), turned), *labels).mean()


if __name__ == "__main__":
    run_script("waves", "qrs_bounds", fit)
