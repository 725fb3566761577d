"""Run the classifier over a block's candidates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.beats.encoding import Encoding, Floats
from hthroughput.holter.calls import room
from hthroughput.holter.morphology.context import Points, describe_context, describe_leads
from hthroughput.holter.weights import load_weights
from hthroughput.kernels.classifier import arrange, code_beats, read_codes
from hthroughput.kernels.complexes import cut_complexes
from hthroughput.kernels.frames import FRAME
from hthroughput.kernels.kinship import REACH
from hthroughput.kernels.tiles import aligned_empty
from hthroughput.signal.blocks import Block

# The kernels take so many beats at once, of which the outer ones are context for the others.
_CAPACITY, _CONTEXT = 3072, 3 * REACH


def classify(
    block: Block, encoding: Encoding, rough: Points, logit: Floats, models: str
) -> tuple[Floats, Floats]:
    """The classifier's (outputs, candidates), and each lead's extremes from `cut_complexes`."""
    weights, capacity = load_weights("classifier", models, arrange), room(block, _CAPACITY)
    context = describe_context(encoding, rough, logit)
    states, recorded = describe_leads(encoding, rough)
    length, points = np.int32(encoding.trust.shape[1] * FRAME), np.rint(rough).astype(np.int32)
    launched = []
    step = capacity if len(rough) <= capacity else capacity - 2 * _CONTEXT
    for first in range(0, len(rough), step):
        beats = slice(max(first - _CONTEXT, 0), first + step + _CONTEXT)
        own = slice(first - beats.start, min(first + step, len(rough)) - beats.start)
        count, codes, peaks = np.int32(len(points[beats])), [], []
        at, shared, state, strip = (
            _padded(values[..., beats], capacity) for values in (points, context, states, recorded)
        )
        for lead, trace in enumerate(block.traces):
            waves, found = cut_complexes(trace.on_device(), length, at, count)
            codes.append(code_beats(weights, waves, state[lead], shared, strip[lead], count))
            peaks.append(found)
        launched.append((own, read_codes(weights, codes, shared, count), peaks))
    extremes = [[np.asarray(lead)[..., own] for lead in peaks] for own, _, peaks in launched]
    return (
        np.hstack([np.asarray(outputs)[:, own] for own, outputs, _ in launched]),
        np.concatenate(extremes, axis=-1),
    )


def _padded(values: NDArray[Any], capacity: int) -> NDArray[Any]:
    """With zeros after the beats, which lie along the last axis."""
    padded, count = aligned_empty((*values.shape[:-1], capacity), values.dtype), values.shape[-1]
    padded[..., :count], padded[..., count:] = values, 0
    return padded
