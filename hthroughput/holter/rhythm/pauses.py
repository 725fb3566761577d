"""Pauses and asystole: long intervals in which the signal shows that there was no beat."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.morphology.typed_beats import BEATS
from hthroughput.holter.quality.stage import QUALITY
from hthroughput.holter.stage import RecordInputs, Stage, Step, variable


@dataclass(frozen=True)
class Pauses:
    """The record's pauses."""

    pause_start: Annotated[
        NDArray[np.int64], variable("pause", "int64", "sample", "The beat before the pause")
    ]
    pause_stop: Annotated[
        NDArray[np.int64], variable("pause", "int64", "sample", "The beat after the pause")
    ]
    pause_confidence: Annotated[
        NDArray[np.float32],
        variable("pause", "float32", "1", "Confidence that it holds no beat, 0 to 1"),
    ]


@dataclass(frozen=True)
class Asystole:
    """Stretches without a ventricular beat, as (n, 2) samples, and the confidence in each."""

    spans: NDArray[np.int64]
    confidence: NDArray[np.float32]


def _find_pauses(inputs: RecordInputs) -> Pauses:
    beats, quality = inputs.conclusion(BEATS), inputs.conclusion(QUALITY)
    long = np.diff(beats.beat_time) >= inputs.settings.findings.pause_seconds
    before = np.flatnonzero(long & (beats.rr_supported[1:] == 1))
    # An interval too short to be a silence is as sure as its two beats.
    confidence = np.minimum(beats.beat_confidence[before], beats.beat_confidence[before + 1])
    if len(before):
        starts = quality.silences[:, 0]
        _, pause, silence = np.intersect1d(beats.beat_time[before], starts, True, True)
        confidence[pause] = quality.silence_confidence[silence]
    return Pauses(beats.beat_sample[before], beats.beat_sample[before + 1], confidence)


def _find_asystole(inputs: RecordInputs) -> Asystole:
    quality, recording = inputs.conclusion(QUALITY), inputs.recording
    spans = np.rint(quality.silences * recording.fs).astype(np.int64).clip(0, recording.n_samples)
    return Asystole(spans, quality.silence_confidence)


PAUSES: Stage[None, Pauses] = Stage(
    "pauses",
    revision=2,
    conclude=Step(_find_pauses, Pauses, ("findings.pause_seconds",), conclusions=(BEATS, QUALITY)),
)
ASYSTOLE: Stage[None, Asystole] = Stage(
    "asystole", revision=2, conclude=Step(_find_asystole, Asystole, conclusions=(QUALITY,))
)
