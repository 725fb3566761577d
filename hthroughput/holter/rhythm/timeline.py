"""The rhythm timeline: episodes that cover a record from its first sample to its last."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import Quality, Rhythm
from hthroughput.holter.morphology.typed_beats import BEATS, VT_SETTINGS
from hthroughput.holter.odds import chance
from hthroughput.holter.quality.stage import QUALITY
from hthroughput.holter.rhythm.atrial import ATRIAL
from hthroughput.holter.rhythm.evidence import EVIDENCE, Evidence
from hthroughput.holter.rhythm.ventricular import SUSTAINED
from hthroughput.holter.rhythm.vt_runs import find_runs
from hthroughput.holter.stage import RecordInputs, Stage, Step, variable
from hthroughput.holter.stretches import span_means
from hthroughput.holter.waves.qrs_stage import QRS_BOUNDS


@dataclass(frozen=True)
class Timeline:
    """The rhythm of each second, and as episodes."""

    rhythm: Annotated[
        NDArray[np.uint8],
        variable("second", "uint8", "1", "Rhythm at the middle of each second", Rhythm),
    ]
    episode_start: Annotated[
        NDArray[np.int64], variable("episode", "int64", "sample", "First sample of the episode")
    ]
    episode_stop: Annotated[
        NDArray[np.int64], variable("episode", "int64", "sample", "First sample after the episode")
    ]
    episode_rhythm: Annotated[
        NDArray[np.uint8], variable("episode", "uint8", "1", "Rhythm of the episode", Rhythm)
    ]
    episode_confidence: Annotated[
        NDArray[np.float32], variable("episode", "float32", "1", "Confidence in the rhythm, 0 to 1")
    ]


def build_timeline(
    by_second: NDArray[np.uint8], vt_runs: NDArray[np.int64], fs: float, n_samples: int
) -> dict[str, NDArray[Any]]:
    """Lay runs of VT, as sorted (start, stop) samples, over the rhythm of each second.

    VF and unreadable time keep their place where a run touches them.
    """
    changes = np.flatnonzero(np.diff(by_second.astype(np.int8), prepend=-1))
    change_samples = np.ceil(changes * fs).astype(np.int64)
    starts = np.union1d(change_samples, vt_runs)
    starts = starts[starts < n_samples]
    rhythms = by_second[changes[np.searchsorted(change_samples, starts, "right") - 1]]
    in_run = np.searchsorted(vt_runs.ravel(), starts, "right") % 2 == 1
    rhythms[in_run & (rhythms != Rhythm.VF) & (rhythms != Rhythm.NOISE)] = Rhythm.VT
    new = np.diff(rhythms.astype(np.int8), prepend=-1) != 0
    starts, rhythms = starts[new], rhythms[new]
    middles = (np.arange(len(by_second)) + 0.5) * fs
    return {
        "rhythm": rhythms[np.searchsorted(starts, middles, "right") - 1],
        "episode_start": starts,
        "episode_stop": np.append(starts[1:], n_samples),
        "episode_rhythm": rhythms,
    }


def _chances(
    inputs: RecordInputs, evidence: Evidence, by_second: NDArray[np.uint8]
) -> NDArray[np.float32]:
    """The networks' confidence in each second's rhythm. A fault of the recorder is certain."""
    quality = inputs.conclusion(QUALITY).quality
    unreadable = np.concatenate([one.unreadable[e.core] for e, one in inputs.measures(QUALITY)])
    noise = np.where((quality == Quality.NOISY).any(axis=0), chance(unreadable), 1)
    ventricular, atrial = chance(evidence.ventricular), chance(evidence.atrial)
    normal = 1 - np.maximum(ventricular, atrial * chance(-evidence.flutter))
    return np.asarray(np.choose(by_second, [normal, atrial, ventricular, ventricular, noise]))


def _conclude(inputs: RecordInputs) -> Timeline:
    beats, bounds = inputs.conclusion(BEATS), inputs.conclusion(QRS_BOUNDS)
    in_vf, fs = inputs.conclusion(SUSTAINED).rhythm == Rhythm.VF, inputs.recording.fs
    by_second = np.full(len(in_vf), Rhythm.N, np.uint8)
    by_second[inputs.conclusion(ATRIAL).af] = Rhythm.AFIB
    by_second[~beats.readable] = Rhythm.NOISE
    by_second[beats.in_vt] = Rhythm.VT
    by_second[in_vf] = Rhythm.VF
    evidence = inputs.joined(EVIDENCE)
    first, last = find_runs(
        beats.beat_time,
        beats.beat_type,
        beats.beat_confidence,
        evidence.ventricular,
        inputs.settings.findings,
    ).T
    vt_runs = np.column_stack([bounds.qrs_onset[first], bounds.qrs_offset[last] + 1])
    episodes = build_timeline(by_second, vt_runs, fs, inputs.recording.n_samples)

    spans = np.array([episodes["episode_start"], episodes["episode_stop"]])
    seconds = np.minimum([spans[0] // fs, np.ceil(spans[1] / fs)], len(by_second)).astype(np.intp)
    confidence = span_means(_chances(inputs, evidence, by_second), *seconds)
    start, stop = np.searchsorted(beats.beat_sample, spans)
    by_beats = (episodes["episode_rhythm"] == Rhythm.VT) & (stop > start)
    confidence[by_beats] = span_means(beats.beat_confidence, start, stop)[by_beats]
    return Timeline(**episodes, episode_confidence=confidence.round(2))


TIMELINE: Stage[None, Timeline] = Stage(
    "timeline",
    revision=2,
    conclude=Step(
        _conclude,
        Timeline,
        settings=VT_SETTINGS,
        measures=(QUALITY, EVIDENCE),
        conclusions=(QUALITY, SUSTAINED, ATRIAL, BEATS, QRS_BOUNDS),
    ),
)
