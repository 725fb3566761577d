"""What another heart rate, lead, recorder or mishap would make of a strip."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d
from scipy.signal import firwin, lfilter, resample_poly

from hthroughput.kernels.frames import FRAME, FRAMES_PER_SECOND
from hthroughput.settings import FS
from hthroughput.signal.filters import Signal
from training.strips import strip as label
from training.strips.composed import waves
from training.strips.noise import Noises
from training.strips.strip import Rng, Strip, drift, log_uniform, pick

# Noise, as a share of the QRS height, up to which a lead is readable and from which it is not.
_READABLE, _UNREADABLE = 0.24, 0.42
# The same for seeing that there is no beat.
_QUIET, _RESTLESS = 0.07, 0.2
_SILENT_SECONDS = 1.6


@dataclass
class Example:
    """A strip as a network gets it, with each lead's gaps and its `unreadable` label by frame."""

    strip: Strip
    present: NDArray[np.bool_]
    noisy: Signal


def change_speed(strip: Strip, speed: float) -> Strip:
    """Play the strip `speed` times as fast."""
    frames = int((len(strip.frames) - 0.1) / speed)
    place = np.arange(frames * FRAME) * speed
    whole = place.astype(np.intp)
    before, after = strip.signal.take(whole, axis=1), strip.signal.take(whole + 1, axis=1)
    signal = before + (after - before) * (place - whole).astype(np.float32)
    inside = strip.beats / speed < frames * FRAME
    labels = strip.frames[whole[FRAME // 2 :: FRAME] // FRAME]
    return Strip(signal, strip.beats[inside] / speed, strip.kinds[inside], labels)


def change_leads(strip: Strip, count: int, rng: Rng) -> Strip:
    """Other views of the heart's field. They may shift with breath, or at once with posture."""
    heights, points = strip.heights() + 0.02, strip.signal.shape[1]
    signal, chosen = strip.signal / heights, rng.permutation(len(heights))[:count]
    if len(heights) == 2 and count == 1 and rng.random() < 0.4:
        chosen[0] = 0
    mixing = np.eye(len(heights))[chosen]
    mixing += rng.normal(0, pick(rng, {0: 3, 0.5: 2}), mixing.shape) * (mixing == 0)
    mixed = mixing.astype(np.float32) @ signal
    # Mixing in the slope changes a complex's form even where all leads show the same one.
    views = np.vstack([signal[:2], 3 * np.gradient(signal[:2], axis=1)])
    curves = (
        (0.3, 0.13, lambda: drift(rng, points, rng.uniform(0.8, 3))),
        (0.1, 0.4, lambda: (drift(rng, points, 25) * rng.uniform(5, 80)).clip(0, 1)),
        (0.25, 0.3, lambda: 1),
    )
    for chance, size, curve in curves:
        if rng.random() < chance:
            mixed += (
                rng.normal(0, size, (len(chosen), len(views))).astype(np.float32) @ views * curve()
            )
    return replace(strip, signal=mixed * heights[chosen])


def change_waves(strip: Strip, rng: Rng) -> Strip:
    """Sometimes tall T waves, and sometimes the smooth complexes of a failing heart."""
    if len(strip.beats) > 3 and rng.random() < 0.07:
        interval = np.median(np.diff(strip.beats)) / FS
        delay = rng.uniform(0.6, 1) * min(0.36, 0.55 * interval)
        width = rng.uniform(0.028, 0.06) * min(interval / 0.7, 1) * FS
        at = (strip.beats + delay * FS).astype(np.intp)
        pulses = np.bincount(at, minlength=strip.signal.shape[1])[: strip.signal.shape[1]]
        wave = np.convolve(pulses, np.exp(-0.5 * (np.arange(-50, 51) / width) ** 2), "same")
        sizes = strip.heights() * rng.uniform(0.3, 1.8) * rng.choice((-1, 1, 1))
        return replace(strip, signal=(strip.signal + sizes * wave).astype(np.float32))
    if rng.random() < 0.05:
        taps = np.exp(-0.5 * (np.arange(-15, 16) / rng.uniform(2, 6)) ** 2)
        return replace(strip, signal=convolve1d(strip.signal, taps / taps.sum(), mode="nearest"))
    return strip


def _stretch(rng: Rng, frames: int, shortest: float, longest: float) -> slice:
    length = round(log_uniform(rng, shortest, longest) * FRAMES_PER_SECOND)
    start = rng.integers(-length // 2, frames)
    return slice(max(start, 0), max(start + length, 1))


def _grade(ratio: Signal, low: float, high: float) -> Signal:
    """-1 up to `low`, 1 from `high`, and a straight line in the logarithm between."""
    return np.asarray((2 * np.log(ratio / low + 1e-9) / np.log(high / low) - 1).clip(-1, 1))


def add_noise(strip: Strip, heights: Signal, noises: Noises, chance: float, rng: Rng) -> Example:
    """Add noise and let leads come off, and label what can then be read."""
    leads, frames = len(heights), strip.frames
    signal, power = strip.signal.copy(), np.zeros((leads, len(frames)), np.float32)
    for _ in range(int(rng.random() < chance) * pick(rng, {1: 2, 2: 1})):
        noise, own = noises.draw(leads, len(frames))
        level = 2 ** (rng.uniform(-5.3, -1.2) + rng.normal(0, 0.7, (leads, 1)))
        level = (level * pick(rng, {1: 8, 5: 1})).astype(np.float32)
        signal += noise * (level * heights)
        power += own * level**2
    for _ in range(pick(rng, {0: 8, 1: 1, 2: 0.3})):
        which = slice(None) if rng.random() < (0.3 if leads > 1 else 0.5) else slice(1, 2)
        span = _stretch(rng, len(frames), 1, pick(rng, {3: 1, 150: 2}))
        _detach(signal[which].reshape(-1, len(frames), FRAME)[:, span], noises, rng)
        power[which, span] = 100

    if len(strip.beats) and rng.random() < 0.1:
        _add_pops(signal, strip.beats, heights, rng)
    if leads > 1 and rng.random() < 0.04:
        # What looks like VF in one lead is not, beside clear beats in another.
        span, hertz = _stretch(rng, len(frames), 3, 100), log_uniform(rng, 2, 7)
        part = signal[1].reshape(-1, FRAME)[span]
        part *= rng.random()
        wave = waves(rng, part.size, hertz, rng.uniform(0.02, 0.2)).reshape(part.shape)
        part += wave * heights.max() * log_uniform(rng, 0.3, 2)
        power[1, span] += 0.3

    ratio = np.sqrt(power)
    noisy, best = _grade(ratio, _READABLE, _UNREADABLE), ratio.min(axis=0)
    lost = noisy.min(axis=0)
    _label_silence(strip, best)
    known = np.minimum(frames["unreadable"], 0)
    frames["unreadable"] = np.where(lost > 0, lost, np.maximum(frames["unreadable"], lost))
    frames["marked"] *= 1 - 0.7 * lost.clip(0)
    # A rhythm that noise has drowned teaches nothing but to call noise that rhythm.
    frames["ventricular"][(best > 0.3) & (frames["ventricular"] != label.ORGANISED)] = (
        label.ANY_VENTRICULAR
    )
    frames["ventricular"][best > 5] = label.ORGANISED
    frames["atrial"][lost > 0] |= label.SINUS
    gone = best[(strip.beats // FRAME).astype(np.intp)] > 5
    frames["marked"][best > 5], frames["unlisted"][best > 5] = 0.5, label.ARTEFACT
    strip = Strip(signal, strip.beats[~gone], strip.kinds[~gone], frames)
    noisy = np.where(noisy > 0, noisy, np.maximum(noisy, known)).astype(np.float32)
    return Example(strip, np.tile(frames["present"], (leads, 1)), noisy)


def _add_pops(signal: Signal, beats: NDArray[np.float64], heights: Signal, rng: Rng) -> None:
    """Electrode pops and swings of the baseline that fall on beats, which keep their labels."""
    for beat in rng.choice(beats, rng.integers(1, len(beats) // 10 + 2)):
        part = signal[:, max(int(beat + rng.normal(-10, 20)), 0) :][:, : 3 * FS]
        time = np.arange(part.shape[1]) / (FS * log_uniform(rng, 0.03, 0.6))
        wave = np.exp(-time) - np.exp(-time * log_uniform(rng, 1.5, 20))
        size = heights * rng.normal(0, 1, heights.shape) * pick(rng, {1.5: 8, 5: 2, 200: 0.2})
        part += size * wave / (wave.max(initial=0) + 1e-6)


def without_ecg(seconds: int, leads: int, noises: Noises, rng: Rng) -> Example:
    """Noise alone, steady or in bursts, as from a recorder that has come loose."""
    frames = seconds * FRAMES_PER_SECOND
    signal = noises.draw(leads, frames)[0] * np.float32(log_uniform(rng, 0.05, 1))
    if rng.random() < 0.35:
        signal = np.array([noises.piece("em", frames)[0].ravel() for _ in signal]) * 0.3
    elif rng.random() < 0.6:
        _detach(signal.reshape(leads, frames, FRAME), noises, rng)
    strip = Strip.of(signal, np.zeros(0), np.zeros(0, np.uint8))
    strip.frames[:] = (0.5, label.ARTEFACT, label.ORGANISED, label.SINUS, 1, -1, True)
    return Example(strip, np.ones((leads, frames), bool), np.ones((leads, frames), np.float32))


def _label_silence(strip: Strip, noise: Signal) -> None:
    """A frame is silent if it lies in a long interval, and noise could not hide a beat there."""
    frames, middles = strip.frames, (np.arange(len(strip.frames)) + 0.5) * FRAME
    edges = np.concatenate([[-0.5 * FS], strip.beats, [middles[-1] + 0.5 * FS]])
    after = np.searchsorted(edges, middles)
    interval, nearest = (
        np.diff(edges)[after - 1],
        np.minimum(edges[after] - middles, middles - edges[after - 1]),
    )
    silent = np.where(interval > _SILENT_SECONDS * FS, (nearest > 0.25 * FS) * 1.0, -1.0)
    silent[(interval > 1.2 * FS) & (silent < 0)] = 0
    sure = (frames["marked"] > 0.5) | ((frames["marked"] > 0) & (silent < 0))
    silent = np.where(sure, silent, frames["silent"])
    seen = -_grade(noise, _QUIET, _RESTLESS)
    frames["silent"] = np.minimum(silent, seen)


def _detach(part: Signal, noises: Noises, rng: Rng) -> None:
    """In place of (leads, frames, FRAME): a held value, hiss, hum, a ripple or loud noise.

    The ripple is too even and faint for VF, or too fast.
    """
    kind = pick(rng, {"held": 1.5, "hiss": 1.5, "hum": 1.5, "ripple": 1.5, "loud": 4})
    for lead in part:
        first = lead[0, 0] * (rng.random() < 0.5) + rng.normal(0, 3) * (rng.random() < 0.3)
        lead[:] = first
        if kind == "loud":
            lead += noises.draw(1, len(lead))[0].reshape(lead.shape) * log_uniform(rng, 0.1, 3)
        if kind != "held":
            lead += rng.standard_normal(lead.shape, np.float32) * log_uniform(
                rng, 0.002, 0.2 if kind == "hiss" else 0.03
            )
        if kind == "ripple":
            ripple = waves(rng, lead.size, hertz := rng.uniform(4, 12), rng.uniform(0, 0.02))
            lead += ripple.reshape(lead.shape) * log_uniform(rng, 0.01, 0.3 if hertz > 8 else 0.08)
        if kind == "hum":
            lead += _hum(rng, lead.size).reshape(lead.shape) * log_uniform(rng, 0.1, 2)


def _hum(rng: Rng, points: int) -> Signal:
    hertz = rng.choice((50, 60)) + rng.normal(0, 0.1)
    return np.sin(np.arange(points) * (2 * np.pi * hertz / FS) + rng.uniform(0, 7)).astype(
        np.float32
    )


def change_recorder(example: Example, heights: Signal, rng: Rng) -> None:
    """Another bandwidth and resolution, hum, clipping, a change of gain, and gaps."""
    signal, frames = example.strip.signal, example.strip.frames
    points = signal.shape[1]
    if rng.random() < 0.3:
        pole = np.exp(-2 * np.pi * log_uniform(rng, 0.3, 2) / FS)
        signal = lfilter([1, -1], [1, -pole], signal - signal[:, :1]).astype(np.float32)
    if rng.random() < 0.06:
        signal = signal + _hum(rng, points) * heights * np.float32(log_uniform(rng, 0.01, 1))
    band = pick(rng, {"as it is": 6, "low-pass": 2.5, "50 Hz": 0.8, "hiss": 1})
    if band == "low-pass":
        signal = convolve1d(signal, firwin(21, rng.uniform(22, 65), fs=FS), mode="nearest")
    elif band == "50 Hz":
        means = signal.reshape(len(signal), -1, 5).mean(axis=2)
        signal = np.roll(resample_poly(means, 5, 1, axis=1, padtype="edge"), 2, axis=1)
    elif band == "hiss":
        hiss = rng.standard_normal(signal.shape, np.float32)
        signal = signal + hiss * heights * np.float32(log_uniform(rng, 0.003, 0.04))
    if rng.random() < 0.08 and (frames["ventricular"] == label.ORGANISED).all():
        change = (drift(rng, points, 20) * rng.uniform(3, 300)).clip(0, 1)
        middle = np.median(signal[:, ::FRAME], axis=1, keepdims=True)
        signal = (signal - middle) * (1 - change * np.float32(1 - 2 ** rng.uniform(-3.5, -0.7)))
    if rng.random() < 0.07:
        middle = np.median(signal[:, ::FRAME], axis=1, keepdims=True)
        rails = heights * log_uniform(rng, 0.2, 3)
        signal = np.clip(signal - middle, -rails, rails)
    if rng.random() < 0.2:
        signal = (np.rint(signal * 200) / 200).astype(np.float32)
    if rng.random() < 0.08:
        which = slice(None) if rng.random() < 0.6 else slice(1, 2)
        example.present[which, _stretch(rng, len(frames), 0.2, 12)] = False
    example.strip.signal = signal.astype(np.float32)


def splice(first: Example, second: Example, rng: Rng) -> Example:
    """One strip that turns into another at once, as when an electrode is moved or VF begins."""
    heads = [one.strip.heights() for one in (first, second)]
    at = int(len(first.strip.frames) * rng.uniform(0.25, 0.75))
    rest = min(len(first.strip.frames) - at, len(second.strip.frames))
    skip = int(rng.integers(len(second.strip.frames) - rest + 1))
    head, tail = first.strip.cut(0, at), second.strip.cut(skip, skip + rest)
    later = (
        tail.signal * np.float32(2 ** rng.uniform(-1, 1)) * ((heads[0] + 0.2) / (heads[1] + 0.2))
    )
    later += (head.signal[:, -1:] - later[:, :1]) * (rng.random() < 0.7)
    strip = Strip(
        np.hstack([head.signal, later]),
        np.append(head.beats, tail.beats + at * FRAME),
        np.append(head.kinds, tail.kinds),
        np.concatenate([head.frames, tail.frames]),
    )
    strip.frames["marked"][at - 2 : at + 2] = 0
    strip.frames["silent"][max(at - 10, 0) : at + 10] = 0
    strip.kinds[np.abs(strip.beats - at * FRAME) < 0.12 * FS] |= label.ARTEFACT
    strip.kinds[len(head.kinds) :][:1] |= label.S

    def join(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.hstack([one[:, :at], other[:, skip : skip + rest]])

    return Example(strip, join(first.present, second.present), join(first.noisy, second.noisy))
