"""Examples for the classifier: the candidates that the encoder finds in strips, with labels."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.beats.candidates import find_candidates
from hthroughput.holter.beats.encoding import encode_leads
from hthroughput.holter.morphology.context import describe_context, describe_leads
from hthroughput.kernels.complexes import cut_complexes
from hthroughput.kernels.encoder import Layers
from hthroughput.kernels.frames import FRAME
from hthroughput.kernels.tiles import pad_to
from hthroughput.scoring.beats import match_beats
from hthroughput.settings import FS
from training.strips.edits import Example

# One strip's candidates, along the first axis. Arrays of each lead have the leads second.
Candidates = dict[str, NDArray[Any]]

# Strips are encoded so many at a time, with this many frames of gap after each.
_TOGETHER, _GAP = 24, 50
_POINTS, _BEATS = _TOGETHER * (620 + _GAP) * FRAME, 8192


def describe(layers: Layers, examples: list[Example]) -> Iterator[Candidates]:
    """The candidates of each example that has any."""
    for leads in (1, 2):
        alike = [example for example in examples if len(example.present) == leads]
        for first in range(0, len(alike), _TOGETHER):
            yield from _describe_together(layers, alike[first : first + _TOGETHER])


def _describe_together(layers: Layers, examples: list[Example]) -> Iterator[Candidates]:
    starts = list(accumulate((one.present.shape[1] + _GAP for one in examples), initial=0))
    present = np.hstack([np.pad(one.present, ((0, 0), (_GAP // 2,) * 2)) for one in examples])
    margin = ((0, 0), (_GAP // 2 * FRAME,) * 2)
    joined = np.hstack([np.pad(one.strip.signal, margin, "edge") for one in examples], dtype="f4")
    signals = [jax.device_put(pad_to(lead, _POINTS)) for lead in joined]
    encoding = encode_leads(layers, signals, present)
    points, logit = find_candidates(encoding)
    rough, count = pad_to(np.rint(points).astype(np.int32), _BEATS), np.int32(len(points))
    cut = [cut_complexes(lead, np.int32(joined.shape[1]), rough, count)[0] for lead in signals]
    waves = np.stack(cut).transpose(2, 0, 1)
    state, recorded = describe_leads(encoding, points)
    for example, start, stop in zip(examples, starts, starts[1:], strict=False):
        own = slice(*np.searchsorted(points, (start * FRAME, stop * FRAME)))
        if own.stop > own.start:
            yield {
                "waves": waves[own].copy(),
                "state": state[..., own].transpose(2, 0, 1).astype(np.float16),
                "recorded": recorded[:, own].T.astype(np.bool_),
                "context": describe_context(encoding, points[own], logit[own]).T.astype(np.float16),
                **_labels(example, points[own] - (start + _GAP // 2) * FRAME),
            }


def _labels(example: Example, points: NDArray[np.float64]) -> Candidates:
    strip = example.strip
    frames = strip.frames[(points // FRAME).astype(np.intp)]
    partner = match_beats(points / FS, strip.beats / FS)
    kinds = np.where(partner >= 0, np.append(strip.kinds, 0)[partner], frames["unlisted"])
    labels = {name: frames[name].copy() for name in ("atrial", "unreadable")}
    return labels | {"kinds": kinds.astype(np.uint8)}
