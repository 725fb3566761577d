"""An endless, seeded supply of examples from the unsealed patients outside one fold."""

import pickle
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.kernels.frames import CELL, FRAME, FRAMES_PER_SECOND
from hthroughput.scoring.reference import read_reference
from hthroughput.scoring.spans import inside
from hthroughput.settings import FS
from training import corpus
from training.strips import composed, edits, parts, recorded, weak
from training.strips import strip as label
from training.strips.edits import Example
from training.strips.noise import Noises
from training.strips.scripts import Passage, Script, write_arrest, write_script
from training.strips.strip import Rng, Strip, drift, log_uniform, pick

CACHE = Path("build/strips")

_READERS: dict[str, Callable[[str], list[Strip]]] = {
    **dict.fromkeys(("mitdb", "svdb", "qtdb", "stdb"), recorded.read_annotated),
    "ltst-50hz": recorded.read_long_term,
    **dict.fromkeys(("cudb", "vfdb"), recorded.read_arrest),
    "cinc2017": weak.read_handheld,
    "cinc2015": weak.read_alarm,
    **dict.fromkeys(("chapman", "ptbxl", "ludb"), weak.read_resting),
    "running": weak.read_exercise,
}
# How often an example comes from each source, in per cent.
SHARES = {
    "mitdb": 13,
    "svdb": 13,
    "qtdb": 2.5,
    "stdb": 0.4,
    "ltst-50hz": 4,
    "cudb": 5,
    "vfdb": 4.5,
    "cinc2017 N": 7,
    "cinc2017 A": 4,
    "cinc2017 O": 4,
    "cinc2017 ~": 1.8,
    "cinc2015": 6,
    "chapman": 3,
    "ptbxl": 0.8,
    "ludb": 0.3,
    "running": 1.2,
    "composed": 29,
    "waves": 1.5,
    "noise": 2.5,
    "flutter": 1.2,
    "faster": 3,
    "arrest": 3.5,
}
_SINUS_SHARES = {"cinc2017 N": 2, "mitdb": 4, "svdb": 3, "qtdb": 3, "stdb": 0.5, "ltst-50hz": 1}
_PASSAGES = {"ltafdb-annotations": 120, "afdb-annotations": 40, "nsrdb-annotations": 60}
_PASSAGE_BEATS = 130
_SECONDS = {60: 2, 30: 1}
_TWO_LEADS = 0.55


def _cached(name: str, read: Callable[[str], Any]) -> dict[str, Any]:
    """What `read` gives for each unsealed record of a database. Delete the cache to read anew."""
    path = CACHE / f"{name}.pickle"
    if not path.exists():
        records = corpus.open_records(name)
        if name in ("qtdb", "ltst-50hz"):
            # Only some have beats, and qtdb's excerpts of mitdb and svdb add nothing.
            records = [
                record
                for record in records
                if (corpus.data_folder() / f"{record}.atr").exists()
                and not corpus.patient(record).startswith(("mitdb", "svdb"))
            ]
        CACHE.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps({record: read(record) for record in records}))
    found: dict[str, Any] = pickle.loads(path.read_bytes())
    return found


def _read_passages(record: str) -> list[Passage]:
    """Stretches of a record without signals, most of them around ectopy or a change of rhythm."""
    path, rng = corpus.data_folder() / record, np.random.default_rng(0)
    notes = read_reference(path)
    beats = read_reference(path, "qrs") if record.startswith("afdb") else notes
    times, kinds = beats.beat_time, recorded.beat_labels(beats)
    rhythms = np.where(inside(times, notes.rhythm("AFIB")), label.AF, label.SINUS).astype(np.uint8)
    intervals = np.diff(times, prepend=0).astype(np.float32)
    unfit = (intervals < 0.22) | (intervals > 2.5) | inside(times, notes.rhythm("AFL"))
    unfit |= ~np.isin(kinds, (label.N, label.S, label.V))
    if record.startswith("afdb"):
        # Its beats have no types.
        unfit |= rhythms != label.AF
    changes = np.diff(rhythms, prepend=rhythms[0]) != 0
    in_run = (kinds != label.N) & (kinds == np.roll(kinds, 1)) & (kinds == np.roll(kinds, 2))
    groups = (np.ones(len(times)), kinds == label.S, kinds == label.V, changes, in_run)
    appeal = sum(group / max(group.sum(), 30) for group in groups)
    centres = rng.choice(len(times), _PASSAGES[record.split("/")[0]], p=appeal / np.sum(appeal))
    spans = [slice(start, start + _PASSAGE_BEATS) for start in (centres - 25).clip(1)]
    return [
        (intervals[span].copy(), kinds[span].copy(), rhythms[span].copy())
        for span in spans
        if not unfit[span].any()
    ]


def _appeal(strip: Strip, source: str) -> NDArray[np.float64]:
    """How much each frame is worth seeing: more for ectopy, rare rhythms and uneven intervals."""
    frames = strip.frames
    frame = (strip.beats // FRAME).astype(np.intp)
    uneven = np.abs(np.diff(np.log(np.diff(strip.beats) + 1))).clip(0, 1)
    groups = [
        *(np.bincount(frame, strip.kinds == kind, len(frames)) * 8 for kind in (label.S, label.V)),
        np.bincount(frame[1:-1], 4 * uneven, len(frames)),
        *(frames["ventricular"] == rhythm for rhythm in (label.VT, label.VF)),
        *(frames["atrial"] == rhythm for rhythm in (label.AF, label.FLUTTER, label.SVT)),
        frames["silent"] > 0,
    ]
    # A group counts by the root of its size, so that rare ones are seen and none takes over.
    appeal = np.full(len(frames), len(frames) ** -0.5)
    appeal += sum(2 * group / np.sqrt(group.sum() + 100) for group in groups)
    if source == "cinc2015":
        alarm = slice(110 * FRAMES_PER_SECOND, 120 * FRAMES_PER_SECOND)
        appeal[alarm] += 0.4 + 2 * (frames["silent"][alarm] > 0)
    return np.asarray(appeal * frames["present"] + 1e-9)


class Supply:
    """Draws examples."""

    def __init__(self, held_out: int | None, rng: Rng) -> None:
        self.rng = rng
        self._sources: dict[str, list[Strip]] = {}
        self._donors: list[list[parts.Donor]] = [[], []]
        self._wide, residues = [], []
        for database, read in _READERS.items():
            for record, strips in _cached(database, read).items():
                if corpus.fold(record) == held_out:
                    continue
                verdict = (
                    f" {corpus.strip_labels(database)[record]}"
                    if read is weak.read_handheld
                    else ""
                )
                self._sources.setdefault(database + verdict, []).extend(strips)
                if read is weak.read_resting and strips[0].frames["atrial"][0] == label.FLUTTER:
                    self._sources.setdefault("flutter", []).extend(strips)
                for strip in strips[:2] if database not in ("cudb", "vfdb") else ():
                    self._wide += parts.find_wide_beats(strip, rng, 6)
                    if donor := parts.find_donor(strip):
                        self._donors[len(donor.beat) > 1].append(donor)
                    if verdict in (" N", " ~"):
                        residues.append(parts.find_residue(strip))
                    elif (
                        database == "cinc2015" and corpus.strip_labels(database)[record][-1] == "0"
                    ):
                        residues.append(parts.find_residue(strip.cut(1050, 1200)))
        self._noises = Noises(residues, rng)
        self._passages = [
            passage
            for database in _PASSAGES
            for record, passages in _cached(database, _read_passages).items()
            if corpus.fold(record) != held_out
            for passage in passages
        ]
        self._places = {
            source: (
                np.cumsum([0, *(len(strip.frames) for strip in strips)]),
                np.cumsum(np.concatenate([_appeal(strip, source) for strip in strips])),
            )
            for source, strips in self._sources.items()
        }

    def example(self, seconds: int | None = None) -> Example:
        """One of about `seconds`, or fewer if its record is shorter, in whole cells."""
        rng = self.rng
        seconds = seconds or pick(rng, _SECONDS)
        example = self._edited(pick(rng, SHARES), seconds, 1 + (rng.random() < _TWO_LEADS))
        in_vf = bool((example.strip.frames["ventricular"] == label.VF).any())
        if rng.random() < (0.2 if in_vf else 0.07) and len(example.strip.frames) > 100:
            ending = "arrest" if in_vf and rng.random() < 0.6 else pick(rng, SHARES)
            other = self._edited(ending, seconds, len(example.present))
            if len(other.present) == len(example.present):
                example = edits.splice(example, other, rng)
        frames = len(example.strip.frames) // CELL * CELL
        strip, leads = example.strip.cut(0, frames), len(example.present)
        gain = 2 ** rng.normal(0, 0.5, (leads, 1)) * rng.choice((-1, 1), (leads, 1))
        gain *= pick(
            rng,
            {1: 20, log_uniform(rng, 0.25 if in_vf else 0.07, 0.5): 3, log_uniform(rng, 2, 20): 1},
        )
        strip.signal = strip.signal * gain.astype(np.float32)
        return Example(strip, example.present[:, :frames], example.noisy[:, :frames])

    def _edited(self, source: str, seconds: int, leads: int) -> Example:
        rng = self.rng
        if source == "noise":
            return edits.without_ecg(seconds, leads, self._noises, rng)
        speed = float(np.exp(rng.normal(0.01, 0.05 if source == "composed" else 0.1)))
        length = int(seconds * speed) + 1
        if source in ("composed", "arrest"):
            script = (
                write_arrest(rng, length)
                if source == "arrest"
                else write_script(rng, self._passages, length)
            )
            strip, heights = self._compose(script, length, leads)
        elif source == "waves":
            strip = composed.ventricular_waves(rng, length)
        elif source == "faster":
            strip, speed = self._sinus_tachycardia(seconds)
        else:
            strip = self._cut(source, length)
        strip = edits.change_waves(
            edits.change_leads(edits.change_speed(strip, speed), leads, rng), rng
        )
        if source not in ("composed", "arrest") or len(strip.beats) > 2:
            heights = strip.heights()
        heights = heights[: len(strip.signal)]
        noisy_already = source.startswith(("cinc", "running", "cudb", "vfdb", "arrest"))
        example = edits.add_noise(strip, heights, self._noises, 0.25 if noisy_already else 0.5, rng)
        edits.change_recorder(example, heights, rng)
        return example

    def _sinus_tachycardia(self, seconds: int) -> tuple[Strip, float]:
        """Real sinus rhythm, and the speed at which it is 110 to 190 a minute."""
        while True:
            strip = self._cut(pick(self.rng, _SINUS_SHARES), 3 * seconds)
            if len(strip.beats) > 20 and np.mean(strip.kinds & label.N > 0) > 0.98:
                speed = min(
                    np.median(np.diff(strip.beats)) / FS * self.rng.uniform(110, 190) / 60, 2.6
                )
                if (strip.frames["atrial"] == label.SINUS).all():
                    return strip.cut(0, round(seconds * speed * FRAMES_PER_SECOND)), float(speed)

    def _cut(self, source: str, seconds: int) -> Strip:
        rng, (starts, appeal) = self.rng, self._places[source]
        place = np.searchsorted(appeal, rng.random() * appeal[-1])
        number = np.searchsorted(starts, place, "right") - 1
        strip, frames = self._sources[source][number], seconds * FRAMES_PER_SECOND
        start = place - starts[number] - round(frames * rng.uniform(0.15, 0.85))
        start = max(min(start, len(strip.frames) - frames), rng.integers(3))
        return strip.cut(start, start + frames)

    def _compose(
        self, script: Script, seconds: int, leads: int
    ) -> tuple[Strip, NDArray[np.float32]]:
        rng = self.rng
        donors = self._donors[leads > 1 or rng.random() < 0.4]
        donor, other = (donors[number] for number in rng.integers(len(donors), size=2))
        chosen = rng.permutation(len(donor.beat))[:leads]
        donor = replace(
            donor,
            p_wave=donor.p_wave[chosen],
            beat=donor.beat[chosen],
            variations=donor.variations[:, chosen],
        )
        strip = composed.play(script, donor, other, self._wide, seconds)
        heights = np.ptp(donor.beat, axis=1, keepdims=True) + 0.01
        hiss = log_uniform(rng, 0.003, 0.03) * (rng.random() < 0.55)
        for lead, height in zip(strip.signal, heights, strict=True):
            floor = self._noises.piece("floor", len(strip.frames))[0].ravel()
            lead += floor * (height * np.float32(log_uniform(rng, 0.001 if hiss else 0.003, 0.05)))
            if hiss:
                wander = drift(rng, len(lead), log_uniform(rng, 0.8, 5)) * log_uniform(rng, 2, 20)
                lead += hiss * height * (rng.standard_normal(len(lead), np.float32) + wander)
        return strip, heights
