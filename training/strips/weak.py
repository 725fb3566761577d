"""Strips with one label for the whole record, which constrains their model-labelled beats."""

import ast
from itertools import pairwise

import numpy as np
import wfdb
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from hthroughput.codes import BeatType
from hthroughput.kernels.frames import FRAME
from hthroughput.settings import FS
from training import corpus
from training.corpus import ALARM_SECONDS
from training.model_labels import model_beats
from training.strips import strip as label
from training.strips.recorded import on_grid
from training.strips.strip import ARTEFACT, PACED, N, S, Strip, V

Mask = NDArray[np.bool_]

# Each database's words for a diagnosis: SNOMED codes, SCP statements, and LUDB's notes.
_DIAGNOSES = {
    "af": ("164889003", "AFIB", "atrial fibrillation"),
    "flutter": ("164890007", "AFLT", "atrial flutter"),
    "svt": ("426761007", "SVTAC", "PSVT"),
    "ventricular": ("17338001", "251180001", "PVC", "BIGU", "ventricular extrasystole"),
    "atrial": ("284470004", "251173003", "PAC", "SVARR", "atrial extrasystole"),
    "paced": ("PACE", "ventricular pacing"),
}
# What set off a false alarm lies between these seconds.
_TRIGGER_SECONDS = (112, 120)


class _Labelled:
    """A record of which nothing is known yet but where a model puts its beats."""

    def __init__(self, record: str) -> None:
        times, types = model_beats(record)
        signal, present = on_grid(*corpus.read_millivolts(record))
        self.strip = strip = Strip.of(signal, times * FS, types)
        self.types, strip.kinds = strip.kinds, np.full(len(strip.beats), label.ANY_BEAT, np.uint8)
        strip.frames[:] = (0, label.ANY_BEAT, label.ORGANISED, label.SINUS, 0, 0, True)
        strip.frames["present"] = present
        intervals = np.diff(strip.beats)
        # The intervals before and after each beat, as shares of the usual one.
        shares = intervals / median_filter(intervals, 9, mode="reflect")
        self.before = np.append(1, shares)[: len(self.types)]
        self.after = np.append(shares, 1)[: len(self.types)]

    def steady(self) -> Mask:
        """The beats that come on time, like the next."""
        return np.asarray((np.abs(self.before - 1) < 0.17) & (np.abs(self.after - 1) < 0.17))

    def plain(self) -> Mask:
        """The beats that the model calls normal, after no interval that could hide another."""
        return np.asarray((self.types == BeatType.N) & (self.before < 1.8) & (self.after < 1.8))

    def trust(self, beats: Mask, kind: int) -> None:
        """Label these beats, and take it that none is missing between two labelled ones."""
        strip = self.strip
        strip.kinds[beats] = kind
        known = strip.kinds & ARTEFACT == 0
        whole = np.concatenate([[False], known[:-1] & known[1:], [False]])
        frames = strip.frames
        between = whole[np.searchsorted(strip.beats, (np.arange(len(frames)) + 0.5) * FRAME)]
        frames["marked"][between], frames["unreadable"][between] = 0.7, -1
        frames["unlisted"][between] = ARTEFACT

    def trust_ectopy(self) -> None:
        """Believe the model of an early beat between normal ones, with a wait after it."""
        normal = np.pad(self.types == BeatType.N, 1)
        early = (self.before < 0.87 * self.after) & (self.before < 0.92) & (self.after > 1.03)
        early &= normal[:-2] & normal[2:] & (self.before + self.after > 1.6) & (self.after < 1.9)
        beside = np.convolve(np.append(early, False), (1, 0, 1))[1:-2] > 0
        self.trust(beside, N)
        self.trust(early & (self.types == BeatType.V), V)
        self.trust(early & (self.types == BeatType.S), S)


def read_handheld(record: str) -> list[Strip]:
    """A record of cinc2017: normal, AF, another rhythm, or too noisy to tell."""
    found, verdict = _Labelled(record), corpus.strip_labels("cinc2017")[record]
    frames = found.strip.frames
    frames["unreadable"], frames["silent"] = -0.1, -0.5
    if verdict == "N":
        frames["unlisted"] = found.strip.kinds[:] = N | ARTEFACT
        found.trust(found.steady(), N)
        found.strip.kinds[(found.types == BeatType.S) & (found.before < 0.83)] = N | S | ARTEFACT
    elif verdict == "A":
        frames["atrial"] = label.AF
        found.trust(found.plain(), N)
    elif verdict == "O":
        frames["atrial"], frames["silent"] = label.SINUS | label.SVT | label.FLUTTER, 0
        frames["ventricular"] = label.ORGANISED | label.VT * _has_run(found)
        found.trust(found.plain(), N | S)
        found.trust(found.plain() & found.steady(), N)
        found.trust_ectopy()
    else:
        frames["unlisted"] = found.strip.kinds[:] = N | S | ARTEFACT
        found.trust(found.plain() & found.steady(), N)
        frames["unreadable"] = np.where(frames["marked"] > 0, 0.4, 1)
        frames["atrial"] = label.SINUS | label.SVT
    return [found.strip]


def _has_run(found: _Labelled) -> bool:
    ventricular = found.types == BeatType.V
    return bool((ventricular[:-2] & ventricular[1:-1] & ventricular[2:]).any())


def read_exercise(record: str) -> list[Strip]:
    """A healthy person on a treadmill."""
    found = _Labelled(record)
    frames = found.strip.frames
    frames["unlisted"] = found.strip.kinds[:] = N | ARTEFACT
    frames["unreadable"], frames["silent"] = -0.5, -1
    found.trust(found.steady(), N)
    return [found.strip]


def read_resting(record: str) -> list[Strip]:
    """Ten seconds of a resting ECG with a cardiologist's diagnoses."""
    found, has = _Labelled(record), diagnoses(record)
    frames, everywhere = found.strip.frames, found.after < 1.9
    frames["atrial"] = {"af": label.AF, "flutter": label.FLUTTER, "svt": label.SVT}.get(
        next(iter(has), ""), label.ANY_ATRIAL if "paced" in has else label.SINUS
    )
    frames["unreadable"] = -1
    found.trust(everywhere, S if "svt" in has else N | S * ("atrial" in has))
    for name, kind, found_as in (("ventricular", V, BeatType.V), ("atrial", S, BeatType.S)):
        found.trust(found.types == found_as, kind if name in has else N | kind)
    found.trust(found.steady() & (not has), N)
    if "paced" in has:
        found.trust(everywhere, N | V | PACED)
        found.trust(found.steady() & (found.types >= BeatType.V), PACED)
    return [found.strip]


def diagnoses(record: str) -> list[str]:
    """Which of `_DIAGNOSES` a record of chapman, ptbxl or ludb has, rhythms first."""
    if record.startswith("ptbxl"):
        notes = " ".join(ast.literal_eval(corpus.ptbxl_table()[record]["scp_codes"]))
    else:
        notes = " ".join(wfdb.rdheader(str(corpus.data_folder() / record)).comments).lower()
    words = f" {' '.join(notes.translate(str.maketrans(',.:', '   ')).split())} "
    words = words.replace(" biventricular ", " ventricular ")
    return [name for name, terms in _DIAGNOSES.items() if any(f" {t} " in words for t in terms)]


def read_alarm(record: str) -> list[Strip]:
    """A record of cinc2015, with what the truth of its alarm says of the seconds before it."""
    found = _Labelled(record)
    strip, (alarm, true) = found.strip, corpus.strip_labels("cinc2015")[record].split(",")
    times, frames = strip.beats / FS, strip.frames
    frames["atrial"] = label.ANY_ATRIAL
    found.trust(found.plain(), N | S | PACED)
    found.trust(found.plain() & found.steady() & (alarm != "Tachycardia"), N)
    if len(times) and np.mean(found.types == BeatType.Q) > 0.5:
        found.trust(found.steady() & (found.types == BeatType.Q), PACED)
    found.trust_ectopy()
    late = (times > ALARM_SECONDS[0]) & (times < ALARM_SECONDS[1])
    if alarm.startswith("Ventricular") and true == "1":
        frames["ventricular"][frames["marked"] == 0] = label.ANY_VENTRICULAR
        strip.during(*ALARM_SECONDS)["ventricular"] = label.ANY_VENTRICULAR
        strip.kinds[late & (strip.kinds != V)] = N | S | V | PACED
        likeness = _likeness(strip, times < ALARM_SECONDS[0])
        found.trust(late & (likeness > 0.95) & (found.types == BeatType.N), N | S)
        found.trust(
            late & ((found.types == BeatType.V) | (likeness < 0.7) & (found.before < 1.2)), V
        )
        for span in strip.fast_runs(V):
            strip.during(*span)["ventricular"] = label.VT | label.VF
        if alarm.endswith("Fib"):
            strip.during(116, 120)["ventricular"] = label.VT | label.VF
    elif alarm.startswith("Ventricular"):
        trigger = (times > _TRIGGER_SECONDS[0]) & (times < _TRIGGER_SECONDS[1])
        strip.kinds[trigger & (strip.kinds == label.ANY_BEAT)] = label.ANY_BEAT & ~V
        strip.during(*_TRIGGER_SECONDS)["unlisted"] &= label.ANY_BEAT & ~V
    elif true == "0":
        strip.during(*ALARM_SECONDS)["silent"] = -1
    elif alarm in ("Asystole", "Bradycardia"):
        _mark_silence(strip, times, alarm == "Asystole")
    return [strip]


def _likeness(strip: Strip, earlier: Mask) -> NDArray[np.float64]:
    """Each beat's correlation with the median of the `earlier` ones, at the best shift."""
    if earlier.sum() < 10:
        return np.ones(len(earlier))
    points = np.rint(strip.beats).astype(np.intp)[:, None] + np.arange(-20, 30)
    shifts = np.arange(-12, 13)[:, None, None]
    shapes = np.moveaxis(strip.signal.take(points + shifts, axis=1, mode="clip"), 0, 2)
    shapes = (shapes - shapes.mean(axis=3, keepdims=True)).reshape(len(shifts), len(points), -1)
    usual = np.median(shapes[len(shifts) // 2, earlier], axis=0)
    sizes = np.linalg.norm(shapes, axis=2) * np.linalg.norm(usual) + 1e-9
    return np.asarray((shapes @ usual / sizes).max(axis=0))


def _mark_silence(strip: Strip, times: NDArray[np.float64], open_ended: bool) -> None:
    """The long intervals before a true alarm of asystole or bradycardia hold no beat."""
    edges = np.append(times, np.inf) if open_ended else times
    for start, stop in pairwise(edges):
        if stop > ALARM_SECONDS[0] and start < ALARM_SECONDS[1] and stop - start > 1.4:
            gap = strip.during(start, min(stop, ALARM_SECONDS[1]))
            gap["marked"], gap["unreadable"], gap["unlisted"] = 1, -1, ARTEFACT
