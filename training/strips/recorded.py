"""Strips of the databases whose publishers marked beats or rhythms in time."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, find_peaks, sosfiltfilt

from hthroughput.kernels.frames import FRAME, FRAMES_PER_SECOND
from hthroughput.scoring.reference import Reference, read_reference
from hthroughput.scoring.spans import Spans, inside, union
from hthroughput.settings import FS
from hthroughput.signal.filters import Signal
from hthroughput.signal.gaps import bridge, find_gaps
from hthroughput.signal.resampling import resample
from training import corpus
from training.model_labels import model_beats
from training.strips import strip as label
from training.strips.strip import PACED, N, Points, S, Strip, V

_OF_CLASS = {"N": N, "S": S, "V": V, "F": N | V, "Q": label.ANY_BEAT}
_OF_SYMBOL = {"/": PACED, "f": PACED, "j": N | S, "e": N | S}
_ATRIAL = {"AFIB": label.AF, "AFL": label.FLUTTER, "SVTA": label.SVT, "P": label.ANY_ATRIAL}
_BEATS_OF_RHYTHM = {"P": PACED | V, "N": N | S | V, "AFIB": N | V, "SVTA": N | S, "BI": N | S | V}
# The waves of VT and VF are marked by a rule, and vfdb's other beats by a model.
_TRUST_IN_RULE = 0.3
_EXCERPT_SECONDS, _EXCERPTS = 90, 50


def on_grid(leads: Signal, fs: float) -> tuple[Signal, NDArray[np.bool_]]:
    """Leads at 250 Hz with their gaps bridged, and the frames in which none has a gap."""
    frames = int(leads.shape[1] / fs * FRAMES_PER_SECOND)
    present, points = np.ones(frames, bool), []
    for lead in leads:
        gaps = find_gaps(lead, fs)
        points.append(
            resample(lead if gaps is None else bridge(lead, gaps), fs, 0, 0, frames * FRAME)
        )
        if gaps is not None:
            present &= ~gaps[((np.arange(frames) + 0.5) * fs / FRAMES_PER_SECOND).astype(np.intp)]
    return np.array(points, np.float32), present


def beat_labels(reference: Reference) -> NDArray[np.uint8]:
    """The label of each of a reference's beats. No beat in AF or flutter is an S beat."""
    pairs = zip(reference.beat_symbol.tolist(), reference.beat_class.tolist(), strict=True)
    kinds = np.array([_OF_SYMBOL.get(symbol, _OF_CLASS[kind]) for symbol, kind in pairs], np.uint8)
    kinds[(kinds == S) & inside(reference.beat_time, reference.rhythm("AFIB", "AFL"))] = N
    return kinds


def read_annotated(record: str) -> list[Strip]:
    """A whole record with reference beats."""
    reference = read_reference(corpus.data_folder() / record)
    signal, present = on_grid(*corpus.read_millivolts(record))
    strip = Strip.of(signal, reference.beat_time * FS, beat_labels(reference))
    strip.frames["present"] = present
    strip.label_runs()
    if record.startswith("svdb"):
        # It has no rhythm notes, and marks the beats of some AF as S.
        for start, stop in strip.fast_runs(S):
            beats = strip.beats[slice(*np.searchsorted(strip.beats, (start * FS, stop * FS)))]
            if len(beats) > 10 and np.median(np.abs(np.diff(np.log(np.diff(beats))))) > 0.08:
                strip.during(start - 2, stop + 2)["atrial"] = label.ANY_ATRIAL
    for note, atrial in _ATRIAL.items():
        _set(strip, reference.rhythm(note), atrial=atrial)
    _set(strip, reference.unreadable, marked=0, unreadable=0, unlisted=label.ANY_BEAT)
    _mark_waves(strip, reference.fibrillation, label.VF)
    return [strip]


def read_long_term(record: str) -> list[Strip]:
    """Excerpts of a day with gaps: half of them around ectopic beats, and some at its fastest."""
    reference, rng = read_reference(corpus.data_folder() / record), np.random.default_rng(0)
    leads, fs = corpus.read_millivolts(record)
    times, kinds = reference.beat_time, beat_labels(reference)
    ectopic = np.isin(kinds, (S, V))
    appeal = np.diff(times, prepend=-1).clip(0.4, 1) ** -2
    appeal = appeal / appeal.sum() + ectopic / max(ectopic.sum(), _EXCERPTS)
    strips = []
    for centre in rng.choice(times, _EXCERPTS, replace=False, p=appeal / appeal.sum()):
        start = max(int(centre) - _EXCERPT_SECONDS // 2, 0)
        excerpt = leads[:, round(start * fs) : round((start + _EXCERPT_SECONDS) * fs)]
        if not np.isnan(excerpt).any():
            strips.append(Strip.of(on_grid(excerpt, fs)[0], (times - start) * FS, kinds))
            strips[-1].label_runs()
            # It has no rhythm notes, and one of its patients is in AF.
            if np.median(np.abs(np.diff(np.log(np.diff(strips[-1].beats))))) > 0.08:
                strips[-1].frames["atrial"] = label.SINUS | label.AF
    return strips


def read_arrest(record: str) -> list[Strip]:
    """A record of cudb, whose beats have no types, or of vfdb, which marks rhythms alone."""
    reference = read_reference(corpus.data_folder() / record)
    signal, present = on_grid(*corpus.read_millivolts(record))
    times = reference.beat_time if record.startswith("cudb") else model_beats(record)[0]
    kinds = np.full(len(times), N | S | V | PACED)
    for note, kind in _BEATS_OF_RHYTHM.items():
        kinds[inside(times, reference.rhythm(note))] = kind
    kinds[_on_time(times)] &= ~V
    strip = Strip.of(signal, times * FS, kinds)
    frames = strip.frames
    frames["present"], frames["unlisted"], frames["atrial"] = (
        present,
        label.ANY_BEAT,
        label.ANY_ATRIAL,
    )
    frames["marked"], frames["unreadable"] = _TRUST_IN_RULE, -0.3
    if record.startswith("cudb"):
        # Its beats are less carefully marked during resuscitation.
        _set(strip, np.array([[np.min(reference.fibrillation, initial=np.inf), np.inf]]), marked=0)
    gaps = np.column_stack([np.append(0, times), np.append(times, np.inf)])
    gaps = gaps[gaps[:, 1] - gaps[:, 0] > 2] + (0.3, -0.1)
    _set(strip, gaps, marked=0, unreadable=0)
    _set(strip, reference.unreadable, marked=0, unreadable=0.1)
    _set(strip, reference.rhythm("HGEA"), ventricular=label.ANY_VENTRICULAR)
    _set(strip, reference.rhythm("ASYS"), marked=0, unreadable=0)
    middles = (np.arange(len(frames)) + 0.5) / FRAMES_PER_SECOND
    silent = inside(middles, reference.rhythm("ASYS")) & inside(middles, gaps)
    frames["silent"][silent], frames["unreadable"][silent] = 0.5, -0.5
    _mark_waves(strip, reference.rhythm("VT"), label.VT)
    _mark_waves(strip, reference.fibrillation, label.VF)
    return [strip]


def _on_time(times: Points) -> NDArray[np.bool_]:
    """The beats that keep the pace of those around. However wide, they are the usual ones."""
    intervals = np.log(np.pad(np.diff(times), (2, 1), "edge"))
    own, around = intervals[1:-1], uniform_filter1d(intervals, 41)[1:-1]
    return np.asarray((np.abs([intervals[:-2], intervals[2:], around] - own) < 0.08).all(axis=0))


def _set(strip: Strip, spans: Spans, **labels: float) -> None:
    for span in spans:
        for name, value in labels.items():
            strip.during(*span)[name] = value


def _mark_waves(strip: Strip, spans: Spans, rhythm: int) -> None:
    """In VT and VF the larger waves count as ventricular beats."""
    spans = union(np.minimum(spans, len(strip.frames) / FRAMES_PER_SECOND))
    known = {"marked": _TRUST_IN_RULE, "unreadable": -1, "silent": -1, "ventricular": rhythm}
    _set(strip, spans, atrial=label.ANY_ATRIAL, unlisted=V | label.ARTEFACT, **known)
    others = ~inside(strip.beats / FS, spans)
    waves = [larger_waves(strip.signal, *span) for span in np.rint(spans * FS).astype(np.intp)]
    beats = np.concatenate([strip.beats[others], *waves])
    kinds = np.append(strip.kinds[others], np.full(len(beats) - others.sum(), V, np.uint8))
    strip.beats, strip.kinds = np.sort(beats), kinds[np.argsort(beats)]


def larger_waves(leads: Signal, start: int, stop: int) -> Points:
    """The peaks, on the side where they are sharper, of the lead with the larger waves."""
    if stop - start < FS // 2:
        return np.zeros(0)
    sections = butter(2, (1.5, 12), "bandpass", fs=FS, output="sos")
    waves = sosfiltfilt(sections, leads[:, start:stop])
    wave = waves[waves.std(axis=1).argmax()]
    wave = wave * np.sign(np.mean(np.clip(wave / (wave.std() + 1e-9), -3, 3) ** 3))
    return start + find_peaks(wave, prominence=wave.std(), distance=0.18 * FS)[0] * 1.0
