"""What the classifier reads of a candidate beside its shape: its timing and the encoder's view."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hthroughput.holter.beats.encoding import Encoding, Floats
from hthroughput.holter.stretches import span_means
from hthroughput.kernels.frames import CELL, FRAME
from hthroughput.settings import FS

Points = NDArray[np.float64]

# The rows of `describe_context` that repeat the encoder's own verdicts.
VERDICTS = slice(16, 20)
# A longer interval is a gap or a pause, and says little of the rate around it.
_LONGEST_SECONDS = 2.4
_CHANGE_SCALE = 0.03
_RECURRENCE_BEATS = 12


def describe_context(encoding: Encoding, points: Points, logit: Floats) -> Floats:
    """(features, beats) that all leads share."""
    frame = points.astype(np.intp) // FRAME
    cells = {name: values[frame // CELL] for name, values in encoding.cells.items()}
    verdicts = [
        encoding.frames["ectopic"][frame],
        *map(cells.get, ("ventricular", "af", "flutter")),
    ]
    odds = np.tanh(np.array([logit - 3, cells["unreadable"] + 3, *verdicts]) / 5) * 2
    return np.vstack([timing_features(points / FS), odds])


def describe_leads(encoding: Encoding, points: Points) -> tuple[Floats, NDArray[np.int32]]:
    """(leads, features, beats) of each lead's own state, and 1 where it records the beat."""
    frame = points.astype(np.intp) // FRAME
    trust, recorded = encoding.trust[:, frame], np.pad(encoding.trust > 0, ((0, 0), (2, 2)))
    state = [
        np.log(trust / (trust.max(axis=0) + 1e-9) + 0.02) / 2,
        np.tanh(encoding.noisy[:, frame // CELL] / 4 + 1),
        # A complex that a gap or the record's end cuts off looks ventricular.
        *(~recorded[:, frame + step] * np.float32(2) for step in (1, 4)),
    ]
    return np.stack(state, axis=1), (trust > 0).astype(np.int32)


def timing_features(times: Points) -> Floats:
    """How each beat's interval compares with its neighbours', as (features, beats)."""
    known = np.diff(times).clip(0.15, _LONGEST_SECONDS) if len(times) > 1 else np.ones(1)
    intervals = np.pad(np.log(known, dtype=np.float32), (4, 1), "reflect")
    earliest, earlier, last, before, after = (intervals[n:][: len(times)] for n in range(5))
    seconds = np.exp(before)
    near, around = (np.log(_running_mean(seconds, reach)) for reach in (4, 20))
    pair = np.log((seconds + np.exp(after)) / 2)
    traits = [before - last, after - before, before - around, pair - around]
    changes = _magnify(np.array([*traits, before - near, before - earlier, before - earliest]))
    unrest = np.abs(changes[0])
    return np.vstack(
        [
            changes[:4],
            2 * before + 0.6,
            unrest,
            changes[4:],
            _running_mean(unrest, 4),
            _running_mean(unrest, 20),
            2 * around + 0.6,
            *_recurrence(before),
        ]
    )


def _running_mean(values: Floats, reach: int) -> Floats:
    """The mean over `reach` values to each side, as far as there are any."""
    place = np.arange(len(values))
    return span_means(
        values, np.maximum(place - reach, 0), np.minimum(place + reach + 1, len(values))
    )


def _magnify(change: Floats) -> Floats:
    """Stretch small relative changes, so that 3% is as plain to a network as 30%."""
    return np.asarray(np.copysign(np.log1p(np.abs(change) / _CHANGE_SCALE), change) / 2)


def _recurrence(intervals: Floats) -> list[Floats]:
    """How closely each interval, and each pair of them, recurs nearby. In AF neither does."""
    reach = _RECURRENCE_BEATS
    others = sliding_window_view(np.pad(intervals, reach, constant_values=np.inf), len(intervals))
    gaps = np.abs(others - intervals)
    gaps[reach] = np.inf
    share = (gaps < _CHANGE_SCALE).view(np.uint8).sum(axis=0, dtype=np.uint8) / np.float32(reach)
    pair = np.maximum(gaps, np.append(gaps[:, 1:], gaps[:, -1:], axis=1)).min(axis=0)
    return [share, _magnify(np.minimum(pair, 0.5))]
