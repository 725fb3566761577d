"""Place each beat on the main peak of its QRS complex, to a fraction of a sample.

Intervals are only as steady as this point, so it must not hop between the R and S waves or
between leads. A block therefore chooses one lead and one direction for all its beats, and a beat
departs from them only for good cause.
"""

import numpy as np
from numpy.typing import NDArray

from hthroughput.kernels.complexes import PEAK_REACH

Floats = NDArray[np.float32]

# How many times better a choice must be than the usual one, to be taken instead of it.
_OVER_UPRIGHT = 1.4
_OVER_FIRST_LEAD = 2.0
_OVER_BLOCKS_DIRECTION = 2.0
_OVER_BLOCKS_LEAD = 4.0


def choose_peaks(extremes: Floats, trust: Floats) -> Floats:
    """Each beat's peak, in points from the encoder's guess.

    `extremes` is each lead's from `cut_complexes`, and `trust` is (leads, beats).
    """
    (up, down), places = extremes.transpose(1, 2, 0, 3)
    inverted = (np.sign(down - _OVER_UPRIGHT * up) * (trust > 0)).sum(axis=1, keepdims=True) > 0
    at_trough = down > up * np.where(inverted, 1 / _OVER_BLOCKS_DIRECTION, _OVER_BLOCKS_DIRECTION)
    peaks: Floats = np.where(at_trough, places[1], places[0])

    merit = np.sum(np.sqrt(trust) * np.maximum(up, down), axis=1)
    merit[0] *= _OVER_FIRST_LEAD
    main = merit.argmax()
    chosen = np.where(_OVER_BLOCKS_LEAD * trust[main] >= trust.max(axis=0), main, trust.argmax(0))
    for lead in np.unique(chosen[chosen != main]):
        # Another lead peaks a little sooner or later, which must not show in the intervals.
        both = (trust[[lead, main]] > 0).all(axis=0)
        lag = np.median((peaks[lead] - peaks[main])[both]) if both.any() else 0
        peaks[main, chosen == lead] = peaks[lead, chosen == lead] - np.clip(
            lag, -PEAK_REACH / 2, PEAK_REACH / 2
        )
    return np.asarray(peaks[main])
