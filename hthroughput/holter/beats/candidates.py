"""From the encoder's frames to candidate beats: gather their votes, and keep rivals apart."""

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.beats.encoding import Encoding
from hthroughput.kernels.frames import FRAME
from hthroughput.settings import FS

Points = NDArray[np.float64]
Logits = NDArray[np.float32]

# The classifier, which sees the beats around it, has the last word on a doubtful candidate.
_LOWEST_LOGIT = -1.5
# In points: votes this close are for one complex, and candidates this close are rivals.
_SAME_COMPLEX = 0.05 * FS
_REFRACTORY = 0.18 * FS


def find_candidates(encoding: Encoding) -> tuple[Points, Logits]:
    """Each candidate's point, which is the mean of its votes, and the logit of the surest."""
    logit, recorded = encoding.frames["beat"], encoding.trust.max(axis=0) > 0
    voters = np.flatnonzero((logit > _LOWEST_LOGIT) & recorded)
    votes = (voters + encoding.frames["pointer"][voters].clip(-1, 1)) * FRAME + (FRAME - 1) / 2
    order = np.argsort(votes, kind="stable")
    votes, logit = votes[order], logit[voters[order]]
    firsts = np.flatnonzero(np.diff(votes, prepend=-np.inf) > _SAME_COMPLEX)
    weight = 1 / (1 + np.exp(-logit.astype(np.float64)))
    points = np.add.reduceat(votes * weight, firsts) / np.add.reduceat(weight, firsts)
    logit = np.maximum.reduceat(logit, firsts)
    inside = (points >= 0) & (points < len(recorded) * FRAME - 1)
    inside[inside] = recorded[points[inside].astype(np.intp) // FRAME]
    points, logit = points[inside], logit[inside]
    stay = without_rivals(points, logit, _REFRACTORY)
    return points[stay], logit[stay]


def without_rivals(points: Points, logit: Logits, refractory: float) -> NDArray[np.intp]:
    """Which candidates stay: none does within `refractory` of a surer one that stays."""
    stay = np.arange(len(points))
    while (close := np.diff(points[stay]) < refractory).any():
        later_wins = close & (logit[stay[1:]] > logit[stay[:-1]])
        earlier_wins = close & ~later_wins
        unbeaten = ~(np.append(later_wins, False) | np.append(False, earlier_wins))
        beaten = np.append(later_wins & unbeaten[1:], False)
        beaten[1:] |= earlier_wins & unbeaten[:-1]
        stay = stay[~beaten]
    return stay
