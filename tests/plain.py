"""Plain, slow implementations written from the papers. They share no code with the package."""

import math
from collections import Counter

import numpy as np
from scipy import signal as scipy_signal


def zero_phase(x, low, high, order=4, notch=None):
    sections = [
        scipy_signal.butter(order, low, "highpass", fs=250, output="sos"),
        scipy_signal.butter(order, high, "lowpass", fs=250, output="sos"),
    ]
    if notch:
        sections.append(scipy_signal.tf2sos(*scipy_signal.iirnotch(notch, 30, fs=250)))
    return scipy_signal.sosfiltfilt(np.vstack(sections), np.asarray(x, float))


def phase_space_matrix(window, delay=50, bins=40):
    """Liu et al., equations 8 to 10."""
    peak = max(abs(float(x)) for x in window)
    cells = [min(int((float(x) / peak + 1) / 2 * bins), bins - 1) for x in window]
    matrix = np.zeros((bins, bins), int)
    for n in range(len(cells) - delay):
        matrix[cells[n], cells[n + delay]] += 1
    return matrix


def zero_one_string(window):
    """Chen, equations 1 and 2."""
    mean = math.fsum(map(float, window)) / len(window)
    x = [float(value) - mean for value in window]
    top, bottom = max(x), min(x)
    n_p = sum(0 < value < 0.1 * top for value in x)
    n_n = sum(0.1 * bottom < value < 0 for value in x)
    if n_p + n_n < 0.4 * len(x):
        threshold = 0
    elif n_n < n_p:
        threshold = 0.2 * bottom
    else:
        threshold = 0.2 * top
    return "".join("1" if value >= threshold else "0" for value in x)


def lempel_ziv(string):
    """Chen, section 2.1; a last, unfinished Q counts, as in Lempel and Ziv."""
    count, s, q = 1, string[0], ""
    for symbol in string[1:]:
        q += symbol
        if q not in (s + q)[:-1]:
            count, s, q = count + 1, s + q, ""
    return count + bool(q)


def three_boxes(window, lag=19):
    """Al-Fahoum and Qasaimeh, section 2.1.3, as counts."""
    z = np.asarray(window, float)
    z = (z - z.mean()) / z.std()
    pairs = list(zip(z[:-lag].tolist(), z[lag:].tolist(), strict=True))
    return (
        sum(abs(x) <= 0.5 and abs(y) <= 0.5 for x, y in pairs),
        sum(x <= -1.2 and -0.5 <= y <= 0 for x, y in pairs),
        sum(y <= -0.2 for _, y in pairs),
    )


def black_boxes(samples, delay=5, pixels=256, lines=False):
    """Koulaouzidis et al.: the pixels that the portrait passes through."""
    low, high = float(min(samples)), float(max(samples))
    level = [min(int((float(x) - low) / (high - low) * pixels), pixels - 1) for x in samples]
    points = [(level[n], level[n + delay]) for n in range(len(level) - delay)]
    black = set(points)
    for (x0, y0), (x1, y1) in zip(points, points[1:] if lines else [], strict=False):
        steps = max(abs(x1 - x0), abs(y1 - y0))
        for k in range(1, steps):
            black.add(
                (
                    math.floor(x0 + (x1 - x0) * k / steps + 0.5),
                    math.floor(y0 + (y1 - y0) * k / steps + 0.5),
                )
            )
    return len(black)


def der_euc_peaks(x):
    """Zajc and Plesnik, section 3.2: R points over the whole of a 250 Hz signal."""
    x = [float(value) for value in x]
    buffer = [0.8 * max(x[: 5 * 250])] * 5
    peaks = []
    for i in range(1, len(x) - 1):
        if x[i] - x[i - 1] > 0 and x[i + 1] - x[i] < 0 and x[i] > sum(buffer) / 5:
            peaks.append(i)
            buffer = [*buffer[1:], 0.8 * x[i]]
    return peaks


def der_euc_troughs(x, r, interval, longest=128):
    """Equations 5, 6, 9 and 10; of equally far points, the nearest in time."""

    def distance(j):
        here, there = float(x[j]), float(x[r])
        return math.hypot(here - there, (here - float(x[j - 1])) - (there - float(x[r - 1])))

    steps = [k for k in range(1, longest + 1) if k < interval / 4]
    return tuple(
        max((r + side * k for k in steps if 1 <= r + side * k < len(x)), key=distance, default=-1)
        for side in (-1, 1)
    )


def mutual_information(x, delay, bins):
    """Liu et al., equations 1 and 2."""
    low, high = min(x), max(x)
    level = [min(int((value - low) / (high - low) * bins), bins - 1) for value in x]
    first, second = level[:-delay], level[delay:]
    n, p_first, p_second = len(first), Counter(first), Counter(second)
    return sum(
        count / n * math.log2(count * n / (p_first[a] * p_second[b]))
        for (a, b), count in Counter(zip(first, second, strict=True)).items()
    )


def false_neighbour_share(x, delay, dimension, count, threshold=10):
    """Liu et al., equations 3, 5 and 7, over the first `count` points."""
    vectors = np.array([[x[n + m * delay] for m in range(dimension)] for n in range(count)], float)
    false = 0
    for n in range(count):
        distances = np.linalg.norm(vectors - vectors[n], axis=1)
        distances[n] = np.inf
        r = int(distances.argmin())
        false += abs(x[n + dimension * delay] - x[r + dimension * delay]) > threshold * distances[r]
    return false / count
