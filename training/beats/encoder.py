"""The encoder's batches and losses."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.typing import NDArray

from hthroughput.kernels.frames import CELL, FRAME
from training.beats.network import LAYERS, encode, portray, read_heads
from training.fitting import Model, initial_weights
from training.rounds import allowed_loss, fit_in_rounds, signed_loss
from training.strips import strip as label
from training.strips.edits import Example
from training.strips.shards import read_shard
from training.strips.strip import Rng

ROUNDS, _STEPS = 30, 1000
# Each round adds so many shards of examples to those at hand, of which the newest are kept.
_FIRST_SHARDS, _NEW_SHARDS, _KEPT_SHARDS = 12, 2, 60
# A batch has so many examples of two leads, and then as many of one.
_HALF = 14
_FRAMES = 150
# In frames. Between the two a frame may answer either way, since references differ in where they
# mark a complex.
_WITHIN, _BEYOND = 0.6, 1.1

Batch = dict[str, NDArray[Any]]


def _crop(example: Example, rng: Rng) -> tuple[NDArray[Any], ...]:
    """Fifteen seconds from any point on, often around an ectopic beat or over a record's end."""
    strip, count = example.strip, len(example.strip.frames)
    start = rng.uniform(-12, max(count - _FRAMES, 0) + 12) * FRAME
    ectopic = strip.beats[(strip.kinds == label.V) | (strip.kinds == label.S)]
    if len(ectopic) and count > 2 * _FRAMES and rng.random() < 0.3:
        start = ectopic[rng.integers(len(ectopic))] - rng.uniform(0.2, 0.8) * _FRAMES * FRAME
    first = int(start)
    middles = first + (FRAME - 1) / 2 + FRAME * np.arange(_FRAMES)
    frames = (middles // FRAME).astype(np.intp)
    present = example.present.take(frames, axis=1, mode="clip") & (frames >= 0) & (frames < count)
    signal = np.empty((len(present), _FRAMES * FRAME), np.float32)
    part = strip.signal[:, max(first, 0) : first + _FRAMES * FRAME]
    lead_in = max(-first, 0)
    signal[:, :lead_in], signal[:, lead_in + part.shape[1] :] = part[:, :1], part[:, -1:]
    signal[:, lead_in : lead_in + part.shape[1]] = part
    beats, kinds = np.append(strip.beats, 1e6), np.append(strip.kinds, label.ANY_BEAT)
    nearest = np.searchsorted((beats[1:] + beats[:-1]) / 2, middles)
    return (
        signal,
        present,
        example.noisy.take(frames[CELL // 2 :: CELL], axis=1, mode="clip"),
        (beats[nearest] - middles)[None] / FRAME,
        kinds[nearest][None],
        strip.frames.take(frames, mode="clip")[None],
    )


def _batch(pools: list[list[Example]], rng: Rng) -> Batch:
    crops = [_crop(pool[n], rng) for pool in pools for n in rng.integers(len(pool), size=_HALF)]
    signal, present, noisy, offset, kinds, frames = map(np.concatenate, zip(*crops, strict=True))
    gain = 2 ** rng.normal(0, 0.25, (len(signal), 1)) * rng.choice((-1, 1), (len(signal), 1))
    cells = frames[:, CELL // 2 :: CELL]
    return {
        "signal": signal * gain.astype(np.float32),
        "present": present.astype(np.float32),
        "noisy": noisy,
        "offset": offset.astype(np.float32),
        "kinds": kinds.astype(np.uint8),
        "marked": frames["marked"].copy(),
        **{name: cells[name].copy() for name in ("ventricular", "atrial", "unreadable", "silent")},
    }


def _over_leads(rows: jax.Array) -> jax.Array:
    pairs = rows[: 2 * _HALF].reshape(_HALF, 2, *rows.shape[1:])
    return jnp.concatenate([pairs.sum(axis=1), rows[2 * _HALF :]])


def losses(weights: Model, batch: dict[str, jax.Array]) -> dict[str, jax.Array]:
    """Each head's weighted loss, per second."""
    features, trust, noisy = encode(weights, *portray(batch["signal"], batch["present"])[:2])
    mean = _over_leads(features * trust[..., None]) / (_over_leads(trust)[..., None] + 1e-6)
    by_frame, by_cell = read_heads(weights, mean)
    beat, pointer, ectopic = jnp.moveaxis(by_frame, 2, 0)
    ventricular, fibrillation, unreadable, silent, af, flutter = jnp.moveaxis(by_cell, 2, 0)

    recorded = jnp.minimum(_over_leads(batch["present"]), 1)
    marked, cells = batch["marked"] * recorded, recorded[:, CELL // 2 :: CELL]
    distance, kinds = jnp.abs(batch["offset"]), batch["kinds"]
    near = (distance < _WITHIN) * 1.0
    misplaced = optax.huber_loss(pointer - batch["offset"], delta=0.1)
    is_v = (kinds == label.V) * 1.0 - (kinds & label.V == 0)
    zero, vf = jnp.zeros_like(af), jax.nn.log_sigmoid(fibrillation)
    rhythms = jnp.stack([zero, ventricular + vf - fibrillation, ventricular + vf], axis=2)
    # The references often call VT what looks like VF, so telling them apart counts for less.
    either = batch["ventricular"] | (batch["ventricular"] & 6 > 0).astype(jnp.uint8) * 6
    atrial = batch["atrial"] | batch["atrial"] >> 3
    terms = {
        "beats": marked * signed_loss(beat, near - (distance > _BEYOND)),
        "pointer": marked * (distance <= _BEYOND) * misplaced * 2,
        "ectopic": marked * near * signed_loss(ectopic, is_v) * 0.4,
        "ventricular": cells * allowed_loss(rhythms, either),
        "fibrillation": cells * allowed_loss(rhythms, batch["ventricular"]) * 0.3,
        "atrial": cells * allowed_loss(jnp.stack([zero, af, flutter], axis=2), atrial) * 0.25,
        "unreadable": cells * signed_loss(unreadable, batch["unreadable"]) * 0.4,
        "silent": cells * signed_loss(silent, batch["silent"]) * 0.7,
        "noisy": batch["present"][:, CELL // 2 :: CELL] * signed_loss(noisy, batch["noisy"]) * 0.1,
    }
    return {name: term.sum() * (10 / recorded.size) for name, term in terms.items()}


def fit(held_out: int | None, start: Model | None = None, rounds: int = ROUNDS) -> Model:
    """Fit to every unsealed patient outside the fold `held_out`, anew or from `start`."""
    weights = initial_weights(LAYERS, np.random.default_rng(0))
    for name in LAYERS.keys() - {"strokes", "waves", "setting", "cells", "verdict"}:
        weights[f"{name}.w"] *= 0.25
    shards: dict[int, list[Example]] = {}

    def batches(number: int) -> Iterator[Batch]:
        wanted = range(_FIRST_SHARDS + number * _NEW_SHARDS)[-_KEPT_SHARDS:]
        for old in shards.keys() - set(wanted):
            del shards[old]
        shards.update({new: read_shard(held_out, new) for new in wanted if new not in shards})
        examples = [example for shard in shards.values() for example in shard]
        pools = [[one for one in examples if len(one.present) == leads] for leads in (2, 1)]
        rng = np.random.default_rng(number)
        return (_batch(pools, rng) for _ in range(_STEPS))

    name = f"encoder-{'all' if held_out is None else held_out}"
    return fit_in_rounds(name, losses, start or weights, batches, rounds, _STEPS, rate=4e-3)
