"""Fit the network of AV block: `python -m training.events.av_block --fit all`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from hthroughput.kernels.av_block import LAYERS, arrange, beat_marks, read_windows
from training.events.donors import load_sources
from training.events.examples import draw_example
from training.fitting import Model, initial_weights, minimise, run_script

_SEED = 0
_STEPS = 9000
_BATCH = 24
# Drawing an example costs as much as learning from it, so each is used several times.
_EXAMPLES = 45_000
# What a P wave, one without a beat, block and its degree count in the loss.
_P_WEIGHTS, _BLOCK_WEIGHTS = np.array([4, 4], np.float32), np.array([1, 0.3], np.float32)


def fit(_: int | None) -> Model:
    """The model. It is scored on sealed patients and on other databases, so it needs no folds."""
    rng = np.random.default_rng(_SEED)
    weights = initial_weights(LAYERS, rng)
    for name in LAYERS.keys() - {"strokes", "pool"}:
        weights[f"{name}.w"] *= 0.3
    sources = load_sources()
    drawn = (draw_example(sources, rng) for _ in range(_EXAMPLES))
    pool = [np.stack(part) for part in zip(*drawn, strict=True)]

    def next_batch() -> list[Any]:
        chosen = rng.integers(_EXAMPLES, size=_BATCH)
        return [part[chosen] for part in pool]

    return minimise(_loss, weights, next_batch, _STEPS, rate=5e-3, decay=0.05)


def _loss(weights: Model, batch: Any) -> jax.Array:
    def entropy(odds: jax.Array, wanted: jax.Array) -> jax.Array:
        each = optax.sigmoid_binary_cross_entropy(odds, jnp.nan_to_num(wanted))
        return jnp.where(jnp.isnan(wanted), 0, each).mean(axis=(0, 1))

    signals, beats, p_waves, block = batch
    found = read_windows(arrange(weights), signals, jax.vmap(beat_marks)(beats))
    p_odds, block_odds = (odds.swapaxes(1, 2) for odds in found)
    return entropy(p_odds, p_waves) @ _P_WEIGHTS + entropy(block_odds, block) @ _BLOCK_WEIGHTS


if __name__ == "__main__":
    run_script("events", "av_block", fit)
