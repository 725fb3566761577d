"""Fit the beat network: `python -m training.beats`."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

from hthroughput.kernels.beats import LAYERS, judge_frames, read_lead
from training.detector_examples import Batch, Examples
from training.fitting import Model, initial_weights, minimise, run_script

_BATCH = 16
# Steps and peak learning rate. After each round, the examples still got wrong are drawn more often.
_ROUNDS = ((1500, 7e-3), (5000, 5e-3))
# In frames. Between the two a frame may answer either way, since references differ in where they
# mark a complex.
_WITHIN, _BEYOND = 0.6, 1.25


def _losses(weights: Model, batch: Batch) -> jax.Array:
    """For each example, the cross-entropy of its frames and the error of their pointers."""
    signal, offset, trust = batch
    features, trusts = read_lead(weights, jnp.reshape(signal, (-1, signal.shape[2])))
    sums = (part.reshape(len(signal), 2, *part.shape[1:]) for part in (features * trusts, trusts))
    outputs = judge_frames(weights, *(part.sum(axis=1) for part in sums))
    logit, pointer = outputs[..., 0], outputs[..., 1]
    distance = jnp.abs(offset)
    missed = jnp.where(distance < _WITHIN, jax.nn.softplus(-logit), 0)
    invented = jnp.where(distance > _BEYOND, jax.nn.softplus(logit), 0)
    misplaced = jnp.where(distance <= _BEYOND, optax.huber_loss(pointer - offset, delta=0.2), 0)
    return (trust * (missed + invented + 0.5 * misplaced)).sum(axis=1)


def _difficulty(weights: Model, examples: Batch) -> np.ndarray:
    """Each example's loss, capped so that wrong labels cannot take over."""
    losses, rows = jax.jit(_losses), range(0, len(examples[0]), 50)
    parts = [losses(weights, tuple(part[row : row + 50] for part in examples)) for row in rows]
    return np.concatenate(parts).clip(0.4, 4)


def fit(held_out: int | None) -> Model:
    """Fit to every patient outside the fold `held_out`."""
    rng = np.random.default_rng(0)
    examples = Examples(held_out, rng)
    weights = initial_weights(LAYERS, rng)
    for name in ("tuning", "rhythm1", "rhythm2", "expected", "outputs"):
        weights[f"{name}.w"] *= 0.2
    for number, (steps, rate) in enumerate(_ROUNDS):
        if number:
            examples.favour(_difficulty(weights, examples.plain))
        weights = minimise(_mean_loss, weights, lambda: examples.batch(_BATCH), steps, rate, 0.05)
    return weights


def _mean_loss(weights: Model, batch: Batch) -> jax.Array:
    return _losses(weights, batch).mean()


if __name__ == "__main__":
    run_script("beats", fit)
