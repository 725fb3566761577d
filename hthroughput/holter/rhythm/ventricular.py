"""VF and sustained VT, from what the encoder says of the waveform."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import Rhythm
from hthroughput.holter.odds import MOST_EVIDENCE
from hthroughput.holter.rhythm.evidence import EVIDENCE, Evidence
from hthroughput.holter.stage import RecordInputs, Stage, Step
from hthroughput.holter.stretches import best_stretches
from hthroughput.signal.gaps import runs

SHORTEST_VF_SECONDS = 5

# The evidence that it takes to begin or end an episode, and to change between VT and VF in one.
_EPISODE_COST, _KIND_COST = 4.0, 4.0
# Waves below this share of the record's height, or of 1 mV, are asystole and not fine VF.
_FAINT_SHARE = 0.25
# VF that has lasted so many seconds seldom ends by itself, and goes on under artefacts for so many.
_ESTABLISHED_SECONDS, _PERSISTS = 15, 30


@dataclass(frozen=True)
class Sustained:
    """VT, VF or N for each second."""

    rhythm: NDArray[np.uint8]


def find_sustained(evidence: Evidence) -> NDArray[np.uint8]:
    """VT, VF or N for each second."""
    rhythm = np.full(len(evidence.ventricular), Rhythm.N, np.uint8)
    if not (evidence.ventricular > 0).any():
        return rhythm
    faint = evidence.height < _FAINT_SHARE * np.quantile(
        evidence.height[::3].astype(np.float32), 0.9
    )
    episodes = best_stretches(np.where(faint, -MOST_EVIDENCE, evidence.ventricular), _EPISODE_COST)
    # 1 where VF may go on under artefacts, 0 where the signal is lost or faint, and else -1.
    cover = np.where(faint, 0, np.where(evidence.obscured | episodes, 1, -1))
    for start, stop in runs(episodes):
        rhythm[start:stop] = np.maximum(rhythm[start:stop], Rhythm.VT)
        kind = best_stretches(evidence.fibrillation[start:stop], _KIND_COST, free_ends=True)
        for first, last in start + runs(kind):
            if last - first >= SHORTEST_VF_SECONDS:
                rhythm[first:last] = Rhythm.VF
        if rhythm[stop - 1] == Rhythm.VF and stop - start >= _ESTABLISHED_SECONDS:
            ahead = cover[stop : stop + _PERSISTS]
            hidden = np.flatnonzero(np.logical_and.accumulate(ahead >= 0) & (ahead > 0))
            rhythm[stop : stop + hidden.max(initial=-1) + 1] = Rhythm.VF
    return rhythm


def _conclude(inputs: RecordInputs) -> Sustained:
    return Sustained(find_sustained(inputs.joined(EVIDENCE)))


SUSTAINED: Stage[None, Sustained] = Stage(
    "sustained", revision=1, conclude=Step(_conclude, Sustained, measures=(EVIDENCE,))
)
