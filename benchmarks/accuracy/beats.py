"""Sections on beats, their types and their QRS bounds."""

import numpy as np

from benchmarks.accuracy.markdown import Section, Target, bound_cells, paragraph, table
from benchmarks.accuracy.runs import Run, Runs, gross
from hthroughput.codes import BeatType
from hthroughput.scoring.beats import FOUND_CLASSES, REFERENCE_CLASSES, match_beats
from hthroughput.scoring.counts import percent


def beats(runs: Runs) -> Section:
    """Beat detection."""
    rows, targets = [], []
    for database in ("mitdb", "svdb", "nstdb"):
        found = gross(runs.of(database))["beats"].beats
        worst = max(runs.of(database), key=_beat_errors)
        most = f"{worst.record.split('/')[1]}: {_beat_errors(worst)}"
        counts = [found.tp + found.fn, found.fn, found.fp]
        rows.append([database, len(runs.of(database)), *counts, found.se, found.ppv, most])
        if database != "nstdb":
            targets.append(Target("Beats", database, "Se %", found.se, 99.8, digits=3))
            targets.append(Target("Beats", database, "PPV %", found.ppv, 99.8, digits=3))
    text = """Cross-validated. Beats inside reference VF or flutter are left out. A beat in time
        that we call noise counts as missed. nstdb is here at 6 and 12 dB, and is never fitted
        to; but it was made with the noise record whose first 20 minutes are mixed into the
        training data, so its noise is not new to the models."""
    header = "Data | Records | Beats | Missed | False | Se % | PPV % | Most errors"
    return Section("Beats", [paragraph(text), table(header, rows)], targets)


def _beat_errors(run: Run) -> int:
    found = run.scores["beats"].beats
    return found.fn + found.fp


def types(runs: Runs) -> Section:
    """Ventricular and supraventricular beats, and paced ones."""
    paced = [run for run in runs.of("mitdb") if "/" in run.reference.beat_symbol]
    unpaced = [run for run in runs.of("mitdb") if "/" not in run.reference.beat_symbol]
    mitdb, svdb = "mitdb without paced records", "svdb"
    counts = {
        mitdb: gross(unpaced)["beats"],
        svdb: gross(runs.of("svdb"))["beats"],
        "nstdb": gross(runs.of("nstdb"))["beats"],
    }
    targets = [
        Target(finding, data, figure, value, least)
        for finding, data, found, least in (
            ("Ventricular beats", mitdb, counts[mitdb].ventricular, 90),
            ("Ventricular beats", svdb, counts[svdb].ventricular, 80),
            ("Supraventricular beats", svdb, counts[svdb].supraventricular, 65),
        )
        for figure, value in (("Se %", found.se), ("PPV %", found.ppv))
    ]
    rows = [
        [data, name, found.tp + found.fn, found.se, found.ppv]
        for data, total in counts.items()
        for name, found in (("V", total.ventricular), ("S", total.supraventricular))
    ]
    matrix = [
        [data, row, *(counts[data].count(row, column) for column in FOUND_CLASSES)]
        for data in (mitdb, svdb)
        for row in REFERENCE_CLASSES
    ]
    called = np.concatenate([np.empty(0), *map(_types_of_paced, paced)])
    shares = [percent(np.sum(called == kind), len(called)) for kind in BeatType]
    parts = [
        paragraph("""Cross-validated, on the beats that we detect, so a missed or false beat counts
            against its class. The classes and what EC57 leaves out of each are in
            [scoring](scoring.md)."""),
        table("Data | Class | Reference beats | Se % | PPV %", rows),
        "The same beats by class; F is fusion and O is no beat:",
        table("Data | Reference | " + " | ".join(f"Found {c}" for c in FOUND_CLASSES), matrix),
        "Paced beats should be Q, and must not be V:",
        table(
            "Data | Paced beats found | " + " | ".join(f"As {kind.name} %" for kind in BeatType),
            [[", ".join(run.record for run in paced), len(called), *shares]],
        ),
    ]
    return Section("Beat types", parts, targets)


def _types_of_paced(run: Run) -> np.ndarray:
    partner = match_beats(run.reference.beat_time, run.arrays["beat_sample"] / run.fs)
    return run.arrays["beat_type"][partner[(partner >= 0) & (run.reference.beat_symbol == "/")]]


def bounds(runs: Runs) -> Section:
    """QRS onset and offset."""
    rows, targets = [], []
    for name, limit, goal in (("qrs_onset", 12, 6.5), ("qrs_offset", 14, 11.6)):
        finding = name.replace("qrs_", "QRS ")
        for database in ("qtdb", "ludb"):
            errors = gross(runs.of(database))[name]
            each = [run.scores[name].sd_ms for run in runs.of(database) if name in run.scores]
            within = float(np.mean([sd for sd in each if sd is not None]))
            rows.append([database, finding, errors.marked, *bound_cells(errors), f"{within:.1f}"])
        errors = gross(runs.of("qtdb"))[name]
        targets += [
            Target(finding, "qtdb", "found %", errors.se, 99.5),
            Target(finding, "qtdb", "mean error, ms", errors.mean_ms, -5, 5),
            Target(finding, "qtdb", "SD, ms", errors.sd_ms, high=limit),
            Target(finding, "qtdb", "SD against the CSE limit (a goal)", errors.sd_ms, high=goal),
        ]
    parts = [
        paragraph("""Cross-validated, on the beats that we detect, with one answer per beat from all
            analysed leads; the better lead is not chosen afterwards. The error is ours minus the
            reference, pooled over all beats. The last column averages each record's own SD, which
            hides the bias of a record. qtdb's reference is `q1c`. ludb's is the earliest onset and
            latest offset in its twelve leads, of which we analyse three, so our complexes come out
            narrower."""),
        table("Data | Bound | Marks | Found % | Error, ms | Mean SD of a record, ms", rows),
    ]
    return Section("QRS bounds", parts, targets)
