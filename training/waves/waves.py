"""Fit the network of P and T waves: `python -m training.waves.waves`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from hthroughput.kernels.layers import moments
from hthroughput.kernels.like_beats import upright
from hthroughput.kernels.waves import COMPLEX, LAYERS, MARKS, PLACE, TIMES, arrange, judge_waves
from training.fitting import Model, initial_weights, minimise, run_script
from training.waves.records import in_batches
from training.waves.wave_examples import draw_examples

_SEED = 0
_STEPS = 6000
_BATCH = 48
# For each mark, in points: its SD around the truth, and the error beyond which it costs its size
# and not its square.
_BLUR = np.array([2.0, 2.0, 2.0, 3.0], np.float32)
_FAR = np.array([5.0, 5.0, 5.0, 12.0], np.float32)
# The annotators of ludb and qtdb have different habits. The difference is fitted under this name
# and then dropped, so the model follows qtdb, whose two-lead records are what a Holter gives.
_HABIT = "ludb"


def fit(held_out: int | None) -> Model:
    """A model fitted without the patients of one fold, or to all."""
    rng = np.random.default_rng(_SEED)
    weights = initial_weights(LAYERS, rng)
    for name in LAYERS.keys() - {"strokes", "trust"}:
        weights[f"{name}.w"] *= 0.3
    weights |= {"place": np.zeros(PLACE, np.float32), _HABIT: np.zeros(MARKS, np.float32)}
    batches = in_batches(lambda count: draw_examples(held_out, count, rng), _BATCH, rng)
    weights = minimise(_loss, weights, lambda: next(batches), _STEPS, rate=6e-3, decay=0.15)
    del weights[_HABIT]
    return weights


def _loss(weights: Model, batch: Any) -> jax.Array:
    """The cross-entropy of the distributions and of presence, plus a robust error of the means."""

    def one(
        logits: jax.Array, odds: jax.Array, marks: jax.Array, present: jax.Array, ludb: jax.Array
    ) -> jax.Array:
        wanted = jnp.nan_to_num(marks) - jnp.where(ludb, 5 * weights[_HABIT], 0)
        bells = jax.nn.softmax(-(((TIMES[None] - wanted[:, None]) / _BLUR[:, None]) ** 2) / 2)
        entropy = -(jax.lax.stop_gradient(bells) * jax.nn.log_softmax(logits)).sum(axis=1)
        error = jnp.hypot(moments(logits, TIMES)[0] - wanted, _FAR) - _FAR
        presence = optax.sigmoid_binary_cross_entropy(odds, jnp.nan_to_num(present))
        return (entropy + 0.7 * error) @ jnp.isfinite(marks) + 2 * presence @ jnp.isfinite(present)

    snippets, *labels, signs = batch
    found = judge_waves(arrange(weights), jax.vmap(jnp.multiply)(upright(snippets, COMPLEX), signs))
    return jax.vmap(one)(*found, *labels).mean()


if __name__ == "__main__":
    run_script("waves", "waves", fit)
