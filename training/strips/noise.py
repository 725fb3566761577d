"""Recorded and synthetic noise, with its strength in each frame."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, lfilter, resample_poly, sosfilt

from hthroughput.kernels.frames import FRAME
from hthroughput.settings import FS
from hthroughput.signal.filters import Signal
from training import corpus
from training.strips.composed import waves
from training.strips.recorded import on_grid
from training.strips.strip import Rng, drift, log_uniform, pick

# The rest of each noise record is kept for evaluation.
_FITTED_POINTS = 20 * 60 * FS
_SHARES = {
    "em": 3,
    "ma": 1.3,
    "bw": 0.5,
    "artefact": 3,
    "coloured": 0.8,
    "pops": 1,
    "spikes": 0.3,
    "rhythmic": 0.8,
    "tapping": 0.5,
}


def _power(noise: Signal) -> Signal:
    """By frame. Fast noise hides a QRS complex sooner than slow noise of the same size."""
    passed = sosfilt(butter(2, (1.5, 30), "bandpass", fs=FS, output="sos"), noise - noise[0])
    power = passed**2 + 24 * np.gradient(passed) ** 2
    return np.asarray(power.reshape(-1, FRAME).mean(axis=1), np.float32)


class Noises:
    """Draws stretches of noise. `residues` are what `parts.find_residue` left of real strips."""

    def __init__(self, residues: list[Signal], rng: Rng) -> None:
        self._rng = rng
        banks = {name: self._recorded(name) for name in ("em", "ma", "bw")} | self._synthetic()
        leads = [lead[: len(lead) // FRAME * FRAME] for strip in residues for lead in strip]
        leads = [lead for lead in leads if len(lead) > 5 * FS]
        fade = np.linspace(0, 1, FS // 2, dtype=np.float32)
        for lead in leads:
            lead[: len(fade)] *= fade
            lead[-len(fade) :] *= fade[::-1]
        sizes = np.array([np.abs(lead[4:] - lead[:-4]).mean() for lead in leads])
        peaks = np.array([lead.std() for lead in leads])
        quiet, loud = sizes < np.median(sizes), peaks > np.quantile(peaks, 0.8)
        banks["floor"] = np.concatenate(
            [leads[n] / (sizes[n] + 1e-3) for n in np.flatnonzero(quiet)]
        )
        banks["artefact"] = np.concatenate([leads[n] / peaks[n] for n in np.flatnonzero(loud)])
        self._banks = {
            name: (bank.astype(np.float32).reshape(-1, FRAME), _power(bank))
            for name, bank in banks.items()
        }

    def piece(self, kind: str, frames: int) -> tuple[Signal, Signal]:
        """(frames, FRAME) of one kind with a mean power of 1, and each frame's power."""
        rng, (bank, power) = self._rng, self._banks[kind]
        start, step = rng.integers(len(bank) - frames), rng.choice((-1, 1))
        piece, power = bank[start : start + frames][::step, ::step], power[start : start + frames]
        scale = np.float32(rng.choice((-1, 1)) / np.sqrt(power.mean() + 1e-12))
        return (piece - piece[:, 0].mean()) * scale, power[::step] * scale**2

    def draw(self, leads: int, frames: int) -> tuple[Signal, Signal]:
        """(leads, points) of steady noise or bursts, and its (leads, frames) power."""
        rng, kind = self._rng, pick(self._rng, _SHARES)
        pieces = [self.piece(kind, frames) for _ in range(leads)]
        if leads > 1 and rng.random() < 0.35:
            # Leads that share an electrode share its noise.
            own = np.float32(rng.uniform(0, 0.5))
            pieces[1] = (pieces[0][0] + own * pieces[1][0], pieces[0][1] + own**2 * pieces[1][1])
        noise, power = (np.array(part) for part in zip(*pieces, strict=True))
        if rng.random() < 0.55:
            curve = drift(rng, frames * FRAME, log_uniform(rng, 0.7, 10)) - rng.uniform(-0.3, 1)
            envelope = (curve * rng.uniform(2, 8)).clip(0.02, 1).reshape(frames, FRAME)
            noise, power = noise * envelope, power * envelope[:, FRAME // 2] ** 2
        return noise.reshape(leads, -1), uniform_filter1d(power, 9, axis=1).clip(0)

    @staticmethod
    def _recorded(name: str) -> Signal:
        leads = on_grid(*corpus.read_millivolts(f"noise/{name}"))[0][:, :_FITTED_POINTS]
        joined = (leads - leads.mean(axis=1, keepdims=True)).ravel()
        return np.concatenate([resample_poly(joined, up, 8) for up in (5, 6, 8, 11)])

    def _synthetic(self) -> dict[str, Signal]:
        rng, points = self._rng, 40 * FS

        def events(low: float, high: float) -> np.ndarray:
            chance = log_uniform(rng, low, high) / FS
            return rng.laplace(size=points) * (rng.random(points) < chance)

        def decay(values: np.ndarray, low: float, high: float) -> np.ndarray:
            return np.asarray(
                lfilter([1], [1, -np.exp(-1 / FS / log_uniform(rng, low, high))], values)
            )

        makers = {
            "coloured": lambda: decay(rng.standard_normal(points), 0.0005, 0.2),
            "pops": lambda: decay(decay(events(0.08, 2), 0.04, 1), 0.001, 0.08),
            "spikes": lambda: decay(events(0.2, 4), 0.001, 0.01),
            # Tremor, brushing of teeth, and steps.
            "rhythmic": lambda: (
                waves(rng, points, log_uniform(rng, 1.2, 9), rng.uniform(0.05, 0.3))
                * (1 + 0.5 * drift(rng, points, 0.2))
                + rng.normal(0, rng.uniform(0.05, 0.4), points)
            ),
        }
        makers["tapping"] = lambda: decay(
            np.maximum(waves(rng, points, rng.uniform(2.5, 7), rng.uniform(0.05, 0.25)), 0) ** 3,
            0.001,
            0.05,
        )
        made = {name: [make() for _ in range(120)] for name, make in makers.items()}
        return {
            name: np.concatenate([part / (part.std() + 1e-9) for part in parts])
            + rng.normal(0, 0.005, 120 * points)
            for name, parts in made.items()
        }
