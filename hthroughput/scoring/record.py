"""Score one record's findings against its reference, by EC57's rules on what is left out."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import Rhythm
from hthroughput.scoring.beats import BeatCounts, count_classes, match_beats
from hthroughput.scoring.bounds import measure_errors
from hthroughput.scoring.episodes import EpisodeCounts, count_episodes
from hthroughput.scoring.reference import Reference
from hthroughput.scoring.spans import Spans, Times, inside, union, without

Arrays = Mapping[str, NDArray[Any]]
# Counts by what they measure. A measure that the reference cannot support is absent.
Scores = dict[str, Any]

# The stored variables that scoring reads.
VARIABLES = (
    "beat_sample",
    "beat_type",
    "qrs_onset",
    "qrs_offset",
    "episode_start",
    "episode_stop",
    "episode_rhythm",
)


def score_record(
    reference: Reference, arrays: Arrays, fs: float, seconds: float, start: float = 0
) -> Scores:
    """Every measure that the reference supports, from second `start` to the record's end."""
    scored = union([start, seconds])
    times = arrays["beat_sample"] / fs
    scores: Scores = {}
    if reference.every_beat:
        scores["beats"] = score_beats(reference, times, arrays["beat_type"], scored)
    marked = inside(reference.beat_time, scored)
    for name in ("qrs_onset", "qrs_offset"):
        bounds = getattr(reference, name)[marked]
        if np.isfinite(bounds).any():
            partner = match_beats(reference.beat_time[marked], times)
            scores[name] = measure_errors(partner, bounds, arrays[name] / fs)

    def episodes(*rhythms: Rhythm) -> Spans:
        return found_episodes(arrays, fs, *rhythms)

    if reference.rhythms:
        scores["af"] = score_af(reference, episodes(Rhythm.AFIB), scored)
        scores["vt"] = count_episodes(
            reference.rhythm("VT"),
            episodes(Rhythm.VT),
            without(scored, union(reference.fibrillation, reference.unreadable)),
        )
    if reference.rhythms or reference.every_beat or len(reference.fibrillation):
        scores["vf"] = score_vf(reference, episodes(Rhythm.VF), scored)
        scores["vf_or_vt"] = score_vf(reference, episodes(Rhythm.VF, Rhythm.VT), scored)
    return scores


def found_episodes(arrays: Arrays, fs: float, *rhythms: Rhythm) -> Spans:
    """The time that a result gives to any of these rhythms."""
    spans = np.column_stack([arrays["episode_start"], arrays["episode_stop"]]) / fs
    return union(spans[np.isin(arrays["episode_rhythm"], rhythms)])


def score_beats(
    reference: Reference,
    times: Times,
    types: NDArray[np.uint8] | None = None,
    scored: Spans | None = None,
) -> BeatCounts:
    """Count beats outside reference fibrillation. Without `types`, every beat is found as N."""
    scored = without(union([0, np.inf]) if scored is None else scored, reference.fibrillation)
    types = np.zeros(len(times), np.uint8) if types is None else types
    marked = inside(reference.beat_time, scored)
    partner = match_beats(reference.beat_time[marked], times)
    # A beat just outside the scored time may still be the partner of one inside.
    kept = inside(times, scored)
    kept[partner[partner >= 0]] = True
    renumbered = np.append(np.cumsum(kept) - 1, -1)[partner]
    return count_classes(renumbered, reference.beat_class[marked], types[kept])


def score_af(reference: Reference, found: Spans, scored: Spans) -> EpisodeCounts:
    """Count AF, with reference atrial flutter left out."""
    return count_episodes(reference.rhythm("AFIB"), found, without(scored, reference.rhythm("AFL")))


def score_vf(reference: Reference, found: Spans, scored: Spans) -> EpisodeCounts:
    """Count VF and flutter, with reference VT, high-grade ectopy and noise left out."""
    neither = without(reference.rhythm("VT", "HGEA"), reference.fibrillation)
    left_out = union(neither, reference.unreadable)
    return count_episodes(reference.fibrillation, found, without(scored, left_out))


def add_scores(records: Iterable[Scores]) -> Scores:
    """Gross totals: each measure summed over the records that have it."""
    gross: Scores = {}
    for scores in records:
        for name, counts in scores.items():
            gross[name] = gross[name] + counts if name in gross else counts
    return gross
