"""The stage of ST level and deviation."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import BeatType
from hthroughput.holter.beats.stage import DETECTION, detected_points
from hthroughput.holter.morphology.typed_beats import BEATS
from hthroughput.holter.quality.stage import QUALITY
from hthroughput.holter.st.episodes import WINDOW_SECONDS
from hthroughput.holter.st.reference import axis_shifts, follow_reference
from hthroughput.holter.stage import BlockInputs, RecordInputs, Stage, Step, variable
from hthroughput.holter.waves.like_beats import LIKE_BEATS
from hthroughput.holter.waves.qrs_stage import QRS_BOUNDS
from hthroughput.holter.waves.windowed import window_means
from hthroughput.settings import FS
from hthroughput.signal.blocks import Block

Trend = NDArray[np.float32] | None

_NO_LEVEL = np.iinfo(np.int16).min
# A window's mean leaves out this share of its beats at each end, so as many may be abnormal.
_MOST_OTHERS = 0.25
# A beat is averaged only if its group has this many.
_FEWEST_ALIKE = 3
_SMOOTHING = (1, 2, 1)


@dataclass(frozen=True)
class Levels:
    """A block's core.

    Attributes:
        microvolts: (windows, leads, 3) means of `levels.beat_levels`, or `_NO_LEVEL`.
        averaged: which beats went into them.
    """

    microvolts: NDArray[np.int16]
    averaged: NDArray[np.bool_]


@dataclass(frozen=True)
class StTrend:
    """The ST segment of each lead, unless the recording has no true units."""

    st_window: Annotated[
        NDArray[np.float64] | None, variable("st_window", "float64", "s", "Start of the ST window")
    ]
    st_level_uv: Annotated[
        Trend, variable("lead st_window", "float32", "uV", "ST level above the PQ segment")
    ]
    st_deviation_uv: Annotated[
        Trend, variable("lead st_window", "float32", "uV", "ST level less its moving reference")
    ]
    warnings: tuple[str, ...] = ()


def _measure(block: Block, inputs: BlockInputs) -> Levels:
    from hthroughput.holter.st.levels import beat_levels

    positions, like = inputs.measure(DETECTION).position, inputs.measure(LIKE_BEATS)
    own, widths = block.owns(positions), inputs.measure(QRS_BOUNDS)
    # An early beat's PQ segment lies on the T wave before it.
    timely = ~like.early[own]
    beats, rate = positions[own][timely], 60 * FS / like.usual[own][timely]
    onset = beats - widths.before_ms[timely] * (FS / 1000)
    offset = beats + widths.after_ms[timely] * (FS / 1000)
    levels = beat_levels(block, onset, offset, rate, inputs.measure(QUALITY).usable)

    averaged = timely & (like.companions()[own] >= _FEWEST_ALIKE)
    chosen = averaged[timely]
    windows = ((beats[chosen] / FS - block.core.start) // WINDOW_SECONDS).astype(np.intp)
    count = -(-(block.core.stop - block.core.start) // WINDOW_SECONDS)
    means = window_means(levels[chosen].transpose(1, 2, 0), windows, count).transpose(2, 0, 1)
    whole = np.nan_to_num(np.rint(means).clip(_NO_LEVEL + 1, -_NO_LEVEL - 1), nan=_NO_LEVEL)
    return Levels(whole.astype(np.int16), averaged)


def _conclude(inputs: RecordInputs) -> StTrend:
    if not inputs.recording.calibrated:
        reason = "ST is not measured, because the recording states no true units"
        return StTrend(None, None, None, (reason,))
    beats, measured = inputs.conclusion(BEATS), inputs.joined(ST)
    count, span = len(measured.microvolts), WINDOW_SECONDS * FS
    points = detected_points(inputs)
    windows = (points // span).astype(np.intp)
    other = np.ones(len(windows), bool)
    other[beats.kept] = beats.beat_type != BeatType.N
    averaged, others = (
        np.bincount(windows[chosen], minlength=count)
        for chosen in (measured.averaged, measured.averaged & other)
    )
    intervals = window_means(np.diff(points, append=np.inf).clip(max=span), windows, count)

    levels, deviations = np.empty((2, len(inputs.leads), count), np.float32)
    for lead, stored in enumerate(measured.microvolts.transpose(1, 2, 0)):
        known = (stored[0] != _NO_LEVEL) & (others <= _MOST_OTHERS * averaged)
        level, *shape = np.where(known, stored, np.float32(np.nan))
        reference = follow_reference(level, 1 / intervals, axis_shifts(level, np.array(shape)))
        levels[lead], deviations[lead] = _smooth(level), _smooth(level - reference)
    return StTrend(np.arange(count, dtype=np.float64) * WINDOW_SECONDS, levels, deviations)


def _smooth(values: NDArray[np.floating]) -> NDArray[np.floating]:
    """Each known value averaged with its known neighbours, to whole microvolts."""
    known = ~np.isnan(values)
    sums, weights = (np.convolve(x, _SMOOTHING)[1:-1] for x in (np.nan_to_num(values), 1 * known))
    return np.where(known, np.rint(sums / np.maximum(weights, 1)), np.nan)


ST: Stage[Levels, StTrend] = Stage(
    "st",
    revision=1,
    measure=Step(_measure, Levels, measures=(DETECTION, QUALITY, LIKE_BEATS, QRS_BOUNDS)),
    conclude=Step(_conclude, StTrend, measures=(DETECTION,), conclusions=(BEATS,)),
    enabled=lambda settings: settings.st.enabled,
)
