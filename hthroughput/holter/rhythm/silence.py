"""Long intervals without a beat: which show a still heart, and which only an unreadable signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.odds import MOST_EVIDENCE, chance
from hthroughput.holter.stretches import best_stretches, span_means
from hthroughput.signal.gaps import runs

Mask = NDArray[np.bool_]
Spans = NDArray[np.float64]

# From this many seconds on, an interval needs the encoder's word that it holds no beat.
LONG_INTERVAL = 1.7
# It is judged from the T wave of one beat to the P wave of the next, in seconds.
_AFTER, _BEFORE = 0.5, 0.3
# The evidence that it takes for a silence to begin or end inside an interval.
_SILENCE_COST = 4.0
# A shock hides what follows VF for some seconds.
_AFTER_VF_SECONDS = 30


@dataclass(frozen=True)
class Silences:
    """Spans in seconds: the long intervals, and in them the silences with their confidence."""

    intervals: Spans
    spans: Spans
    confidence: NDArray[np.float32]


def find_silences(
    beats: NDArray[np.float64], ventricular: Mask, usable: Mask, silent: NDArray[np.floating]
) -> Silences:
    """The silences between beats, episodes of VT or VF, and the record's ends.

    `ventricular` and `usable` are by second, and `silent` is log odds by half second. A silence
    must adjoin the heart's activity: a flat line amid noise is as likely a lead that is off.
    """
    seconds = np.flatnonzero(ventricular)
    edges = np.concatenate([[0], beats, [len(usable)]])
    if len(seconds):
        edges = np.sort(np.concatenate([edges, seconds, seconds + 1]))
    long = np.flatnonzero(np.diff(edges) >= LONG_INTERVAL)
    if not len(long):
        return Silences(np.empty((0, 2)), np.empty((0, 2)), np.empty(0, np.float32))
    intervals = np.column_stack([edges[long], edges[long + 1]])
    cells = np.rint(2 * (intervals + np.array([_AFTER, -_BEFORE]))).astype(np.intp)
    seen = np.repeat(usable, 2)
    odds = np.where(seen, silent, np.float32(-2 * MOST_EVIDENCE))
    adjoins = np.column_stack([intervals[:, 0] > 0, intervals[:, 1] < len(usable)])
    # A slow heart has thousands of long intervals, and most are silent throughout or not at all.
    share = span_means(odds > 0, *cells.T)
    whole = (share == 1) & adjoins.any(axis=1)
    spans, parts = [intervals[whole]], [cells[whole]]
    for number in np.flatnonzero((share > 0) & (share < 1)):
        own, start = slice(*cells[number]), intervals[number, 0]
        after_vf = start > 0 and ventricular[int(start) - 1]
        for part in own.start + runs(best_stretches(odds[own], _SILENCE_COST, True) & seen[own]):
            reaches = part == cells[number]
            if (reaches & adjoins[number]).any() or (
                after_vf and part[0] / 2 - start < _AFTER_VF_SECONDS
            ):
                spans.append(np.where(reaches, intervals[number], part / 2)[None])
                parts.append(part[None])
    found = np.concatenate(spans)
    order = np.argsort(found[:, 0])
    return Silences(
        intervals, found[order], span_means(chance(odds), *np.concatenate(parts)[order].T)
    )
