"""Read a block with both networks: the encoder proposes beats, and the classifier types them."""

from collections.abc import Sequence
from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from hthroughput.holter.beats.candidates import find_candidates, without_rivals
from hthroughput.holter.beats.encoding import Encoding, Floats, encode_leads, recorded_frames
from hthroughput.holter.beats.fiducials import choose_peaks
from hthroughput.holter.beats.readings import Readings
from hthroughput.holter.morphology.context import describe_context, describe_leads
from hthroughput.holter.weights import load_weights
from hthroughput.kernels import encoder
from hthroughput.kernels.classifier import CODE, REACH, RHYTHMS, TYPES, add_codes, read_codes
from hthroughput.kernels.complexes import cut_complexes
from hthroughput.kernels.frames import CELL, FRAME
from hthroughput.kernels.layers import Weights
from hthroughput.kernels.tiles import pad_to
from hthroughput.settings import FS
from hthroughput.signal.blocks import Block

_SHORTEST_INTERVAL = 0.15 * FS
# A smaller swing is the last bit of a recorder flickering, whatever its shape.
_LEAST_MILLIVOLTS = 0.01
# The kernels take so many beats at once, of which the outer ones are context for the others.
_CAPACITY, _CONTEXT = 3072, 3 * REACH
# The frames to each side of a beat's own that may also vote for it.
_VOTERS = 1


def read_block(block: Block, models: str) -> Readings:
    """The beats of a block and its context, and what both networks say of them and of its time."""
    signals = [trace.on_device() for trace in block.traces]
    encoding = encode_leads(
        load_weights("encoder", models, encoder.arrange), signals, recorded_frames(block)
    )
    rough, logit = find_candidates(encoding)
    tall = (
        encoding.height.max(axis=0)[(rough // (FRAME * CELL)).astype(np.intp)] > _LEAST_MILLIVOLTS
    )
    rough, logit = rough[tall], logit[tall]
    outputs, position = (
        np.zeros((len(rough), len(TYPES) + len(RHYTHMS) + 1), np.float32),
        np.rint(rough),
    )
    if len(rough):
        outputs, extremes = _classify(
            load_weights("classifier", models), signals, encoding, rough, logit
        )
        trust = encoding.trust[:, (rough // FRAME).astype(np.intp)]
        position = (position + choose_peaks(extremes, trust)).clip(0, block.length - 1)
    types, rhythms = _softmax(outputs[:, : len(TYPES)]), _softmax(outputs[:, len(TYPES) : -1])
    real = 1 - types[:, -1]
    beats = np.flatnonzero(real > 0.5)
    # Two candidates may have moved onto the same wave.
    beats = beats[without_rivals(position[beats], real[beats], _SHORTEST_INTERVAL)]
    return Readings(
        position=position[beats],
        types=types[beats, :-1],
        rhythms=rhythms[beats],
        unreadable=outputs[beats, -1],
        missed=_count_missed(encoding, rough[beats]),
        cells=encoding.cells,
        noisy=encoding.noisy,
        height=encoding.height,
    )


def _classify(
    weights: Weights,
    signals: Sequence[Array],
    encoding: Encoding,
    rough: NDArray[np.float64],
    logit: Floats,
) -> tuple[Floats, Floats]:
    """The classifier's outputs for each candidate, and each lead's peaks and troughs."""
    context, (states, recorded) = (
        describe_context(encoding, rough, logit),
        describe_leads(encoding, rough),
    )
    length, points = np.int32(encoding.trust.shape[1] * FRAME), np.rint(rough).astype(np.int32)
    launched, step = [], _CAPACITY - 2 * _CONTEXT
    for first in range(0, len(rough), step):
        beats = slice(max(first - _CONTEXT, 0), first + step + _CONTEXT)
        own = slice(first - beats.start, min(first + step, len(rough)) - beats.start)
        count, codes, peaks = np.int32(len(points[beats])), _no_codes(), []
        at, shared = pad_to(points[beats], _CAPACITY), pad_to(context[beats], _CAPACITY)
        for signal, state, strip in zip(signals, states[:, beats], recorded[:, beats], strict=True):
            waves, found = cut_complexes(signal, length, at, count)
            state, strip = pad_to(state, _CAPACITY), pad_to(strip, _CAPACITY)
            codes = add_codes(weights, codes, waves, state, shared, strip, count)
            peaks.append(found)
        launched.append((own, read_codes(weights, codes, shared, count), peaks))
    return (
        np.concatenate([np.asarray(outputs)[own] for own, outputs, _ in launched]),
        np.hstack([[np.asarray(lead)[own] for lead in peaks] for own, _, peaks in launched]),
    )


@cache
def _no_codes() -> Array:
    return jnp.asarray(np.zeros((_CAPACITY, 1 + CODE), np.float32))


def _softmax(logits: Floats) -> Floats:
    odds = np.exp(logits.T - logits.T.max(axis=0))
    return np.asarray((odds / odds.sum(axis=0)).T)


def _count_missed(encoding: Encoding, beats: NDArray[np.float64]) -> Floats:
    """How many beats the encoder expects between each beat and the one before."""
    chance = 1 / (1 + np.exp(-encoding.frames["beat"].clip(-30, 30)))
    chance[~encoding.trust.any(axis=0)] = 1
    frames = (beats // FRAME).astype(np.intp)
    chance[np.clip(frames[:, None] + np.arange(-_VOTERS, _VOTERS + 1), 0, len(chance) - 1)] = 0
    return np.diff(np.cumsum(chance, dtype=np.float64)[frames], prepend=0).astype(np.float32)
