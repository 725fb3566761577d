"""The stage that settles the record's beats and their types, in the light of the rhythm."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import BeatType, Rhythm
from hthroughput.holter.beats.readings import READINGS
from hthroughput.holter.beats.stage import DETECTION, detected_points, seconds_of
from hthroughput.holter.odds import chance
from hthroughput.holter.quality.stage import QUALITY
from hthroughput.holter.rhythm.atrial import ATRIAL
from hthroughput.holter.rhythm.evidence import EVIDENCE
from hthroughput.holter.rhythm.silence import LONG_INTERVAL
from hthroughput.holter.rhythm.ventricular import SUSTAINED
from hthroughput.holter.rhythm.vt_runs import confirm_sustained
from hthroughput.holter.stage import BlockInputs, RecordInputs, Stage, Step, variable
from hthroughput.settings import FS
from hthroughput.signal.blocks import Block

Mask = NDArray[np.bool_]

VT_SETTINGS = ("findings.vt_min_beats", "findings.vt_min_bpm")

# Chances are stored in so many steps.
_STEPS = 50
# What the chance of each type is weighed by, as the development fold suggests.
_PRIORS = np.array([1, 2, 2, 0.3], np.float32)
# A beat whose likeliest type has less confidence than this is unclassified.
_LEAST_CONFIDENCE = 0.4
# The chance of S that a beat needs in the first or last second of SVT, to be part of it.
_POSSIBLY_S = 0.1
# An interval is supported if fewer wrong beats than this are expected in it and at its ends.
_MOST_DOUBT = 0.15
# In seconds.
_HALF_COMPLEX = 0.08
# Two blocks may each find the beat at their seam, a little apart.
_TWIN_SECONDS = 0.12


@dataclass(frozen=True)
class TypeChances:
    """For each beat of a block's core: the chance of each type, and if its interval is sure."""

    chances: NDArray[np.uint8]
    sure: Mask


@dataclass(frozen=True)
class TypedBeats:
    """The record's beats.

    Attributes:
        kept: which of the detected beats they are.
        readable, in_vt: by second; the first is false in VF and in noise.
    """

    kept: Mask
    readable: Mask
    in_vt: Mask
    beat_sample: Annotated[
        NDArray[np.int64], variable("beat", "int64", "sample", "Position of the beat")
    ]
    beat_type: Annotated[
        NDArray[np.uint8], variable("beat", "uint8", "1", "Class of the beat", BeatType)
    ]
    beat_time: Annotated[
        NDArray[np.float64],
        variable("beat", "float64", "s", "Time of the beat, not rounded to a sample"),
    ]
    beat_confidence: Annotated[
        NDArray[np.float32], variable("beat", "float32", "1", "Confidence in the type, 0 to 1")
    ]
    paced: Annotated[
        NDArray[np.uint8], variable("beat", "uint8", "1", "1 for a paced beat, whose type is Q")
    ]
    rr_supported: Annotated[
        NDArray[np.uint8],
        variable("beat", "uint8", "1", "1 if no beat can be missed or added since the one before"),
    ]


def _measure(block: Block, inputs: BlockInputs) -> TypeChances:
    readings, own = inputs.measure(READINGS), block.owns(inputs.measure(DETECTION).position)
    doubt = 1 - readings.types.sum(axis=1) + chance(readings.unreadable) / 2
    sure = doubt + np.append(0, doubt[:-1]) + readings.missed < _MOST_DOUBT
    return TypeChances(np.rint(readings.types[own] * _STEPS).astype(np.uint8), sure[own])


def choose_types(
    chances: NDArray[np.floating], in_af: Mask, in_svt: Mask
) -> tuple[NDArray[np.uint8], NDArray[np.float32], Mask]:
    """Each beat's type, the confidence in it, and whether it is paced, from (beats, 4) chances.

    A conducted beat is N in AF and flutter however early it comes, and S in SVT.
    """
    weighed = np.array(chances.T * _PRIORS[:, None], np.float32, order="C")
    weighed *= chances.sum(axis=1) / (weighed.sum(axis=0) + 1e-9)
    normal, early = weighed[:2]
    for where, one, other in ((in_af, normal, early), (in_svt, early, normal)):
        one[where] += other[where]
        other[where] = 0
    types, confidence = weighed.argmax(axis=0).astype(np.uint8), weighed.max(axis=0).clip(0, 1)
    unsure = confidence < _LEAST_CONFIDENCE
    paced = (types == BeatType.Q) & ~unsure
    types[unsure] = BeatType.Q
    return types, confidence, paced


def _conclude(inputs: RecordInputs) -> TypedBeats:
    sustained, quality = inputs.conclusion(SUSTAINED).rhythm, inputs.conclusion(QUALITY)
    evidence, atrial, fs = inputs.joined(EVIDENCE), inputs.conclusion(ATRIAL), inputs.recording.fs
    times, measures = detected_points(inputs) / FS, inputs.joined(BEATS)
    in_vt = confirm_sustained(sustained, evidence, times, inputs.settings.findings)
    readable = in_vt | ((sustained != Rhythm.VF) & ~quality.unusable)
    samples, at = np.rint(times * fs).astype(np.int64), seconds_of(times, inputs)
    # A beat needs a sample on each side for its bounds.
    kept = readable[at] & (samples > 0) & (samples < inputs.recording.n_samples - 1)
    kept &= np.diff(times, prepend=-1) > _TWIN_SECONDS
    times, at = times[kept], at[kept]

    chances = measures.chances[kept] / np.float32(_STEPS)
    irregular = atrial.af | (atrial.flutter > 0)
    svt = np.concatenate([[False], atrial.svt > 0, [False]])
    in_svt = svt[at + 1] & ((svt[at] & svt[at + 2]) | (chances[:, BeatType.S] > _POSSIBLY_S))
    types, confidence, paced = choose_types(chances, irregular[at], in_svt)
    # A beat in the second beside noise, or one that the record's end cuts, often looks ectopic.
    lost = np.concatenate([[False], ~readable & (sustained != Rhythm.VF), [False]])
    cut_off = lost[at] | lost[at + 2]
    cut_off |= np.minimum(times, inputs.recording.n_samples / fs - times) < _HALF_COMPLEX
    types[cut_off & (types != BeatType.N)] = BeatType.Q
    forced = in_vt[at]
    types[forced], paced[forced] = BeatType.V, False
    confidence[forced] = np.maximum(
        chances[forced, BeatType.V], chance(evidence.ventricular[at[forced]])
    )

    long = np.diff(times, prepend=-np.inf) >= LONG_INTERVAL
    supported = measures.sure[kept] & ~long & (np.diff(np.cumsum(~readable)[at], prepend=-1) == 0)
    if len(quality.silences):
        starts, stops = np.searchsorted(times, quality.silences.T)
        whole = np.isin(quality.silences, times).all(axis=1) & (stops - starts == 1)
        supported[stops[whole]] = True
    return TypedBeats(
        kept,
        readable,
        in_vt,
        samples[kept],
        types,
        times,
        confidence.round(2),
        paced.astype(np.uint8),
        supported.astype(np.uint8),
    )


BEATS: Stage[TypeChances, TypedBeats] = Stage(
    "beats",
    revision=2,
    measure=Step(_measure, TypeChances, measures=(READINGS, DETECTION)),
    conclude=Step(
        _conclude,
        TypedBeats,
        settings=VT_SETTINGS,
        measures=(DETECTION, EVIDENCE),
        conclusions=(QUALITY, SUSTAINED, ATRIAL),
    ),
)
