"""VF and VT: sustained episodes from the waveform, and runs from the types of the beats."""

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import BeatType, Rhythm
from hthroughput.holter.ratings import Ratings
from hthroughput.methods.block import Block
from hthroughput.methods.gaps import runs
from hthroughput.settings import FS, FindingsSettings

Floats = NDArray[np.floating]

# Neighbouring seconds share most of their signal, so none counts for more than these log odds.
_MOST_EVIDENCE = 4.0
# What a second without any signal counts for: VF outlasts a short dropout, but not a long one.
_NO_SIGNAL = -1.5
# The evidence that it takes to begin or end an episode, and to change between VT and VF in one.
_EPISODE_COST = 4.0
_KIND_COST = 4.0
SHORTEST_VF_SECONDS = 5
_VF_EVIDENCE = 14.0
# Noise above this share of the ECG's amplitude makes up runs of wide beats.
_RUN_NOISE = 0.12


def weigh_leads(block: Block, ratings: Ratings) -> tuple[Floats, Floats]:
    """Each second's log odds of VT or VF, and of VF against VT, over all leads.

    Cleaner leads count for more, but none is left out for its quality: that would hide VF.
    """
    present = np.array([1 - trace.gaps.reshape(-1, FS).mean(axis=1) for trace in block.traces])
    weight = present / (0.1**2 + ratings.noise**2) + 1e-9
    ventricular = np.average(ratings.ventricular, axis=0, weights=weight)
    fibrillation = np.average(ratings.fibrillation, axis=0, weights=weight)
    seen = present.max(axis=0) > 0.25
    return np.where(seen, ventricular, _NO_SIGNAL), np.where(seen, fibrillation, 0)


def find_sustained(ventricular: Floats, fibrillation: Floats) -> NDArray[np.uint8]:
    """VT, VF or N for each second of a record, from the log odds of `weigh_leads`."""
    rhythm = np.full(len(ventricular), Rhythm.N, np.uint8)
    evidence = ventricular.clip(-_MOST_EVIDENCE, _MOST_EVIDENCE).astype(np.float32)
    for start, stop in runs(best_stretches(evidence, _EPISODE_COST)):
        rhythm[start:stop] = Rhythm.VT
        kind = fibrillation[start:stop].astype(np.float32)
        for first, last in start + runs(best_stretches(kind, _KIND_COST, free_ends=True)):
            if last - first >= SHORTEST_VF_SECONDS and evidence[first:last].sum() >= _VF_EVIDENCE:
                rhythm[first:last] = Rhythm.VF
    return rhythm


def best_stretches(evidence: Floats, cost: float, free_ends: bool = False) -> NDArray[np.bool_]:
    """The mask that collects the most evidence, less `cost` for each time it turns on or off.

    This is Viterbi's search with two states. The best mask changes only where the evidence changes
    sign, so it steps from one such place to the next. With `free_ends`, being on at the start or
    the end costs nothing.
    """
    starts = np.flatnonzero(np.diff(evidence > 0, prepend=evidence[:1] <= 0))
    end_cost = 0 if free_ends else cost
    # By how much the best mask that is on leads the best that is off, after each step.
    leads, lead = [], -end_cost
    for gain in np.add.reduceat(evidence, starts).tolist():
        lead = min(max(lead, -cost), cost) + gain
        leads.append(lead)
    states, on = [], lead > end_cost
    for lead in reversed(leads):
        on = on if abs(lead) <= cost else lead > 0
        states.append(on)
    return np.repeat(states[::-1], np.diff(starts, append=len(evidence)))


def find_runs(
    times: NDArray[np.float64],
    types: NDArray[np.uint8],
    trusted: NDArray[np.bool_],
    settings: FindingsSettings,
) -> NDArray[np.intp]:
    """The first and last beat of each run of VT. Only `trusted` beats can be part of one."""
    ventricular = (types == BeatType.V) & trusted
    # One slower interval does not end a run whose mean rate is fast enough.
    linked = ventricular[:-1] & ventricular[1:] & (np.diff(times) < 1.5 * 60 / settings.vt_min_bpm)
    found = []
    for first, last in runs(linked):
        if _is_fast(times[first : last + 1], settings):
            found.append((first, last))
        else:
            fast = runs(np.diff(times[first : last + 1]) <= 60 / settings.vt_min_bpm) + first
            found += [(a, b) for a, b in fast if _is_fast(times[a : b + 1], settings)]
    return np.array(found, np.intp).reshape(-1, 2)


def _is_fast(times: NDArray[np.float64], settings: FindingsSettings) -> bool:
    """Whether these beats are many and fast enough for VT."""
    if len(times) < settings.vt_min_beats:
        return False
    return bool(60 * (len(times) - 1) >= settings.vt_min_bpm * (times[-1] - times[0]))
