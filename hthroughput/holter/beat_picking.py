"""From the beat network's frames to beats: gather their votes, and let the rhythm settle doubts."""

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]
Logits = NDArray[np.float32]

_LOWEST_LOGIT = -3.0
# In seconds: votes this close are for one complex, and no two beats are closer than the second.
_SAME_COMPLEX = 0.05
REFRACTORY = 0.18


def pick_beats(pointed: Times, logit: Logits) -> tuple[Times, Logits]:
    """The seconds and logits of the beats, from each frame's logit and the second it points to."""
    times, logit = _drop_rivals(*_gather_votes(pointed, logit))
    return times[logit > 0], logit[logit > 0]


def _gather_votes(pointed: Times, logit: Logits) -> tuple[Times, Logits]:
    """Candidates, each at the mean of its votes and with the logit of the surest."""
    voters = np.flatnonzero(logit > _LOWEST_LOGIT)
    voters = voters[np.argsort(pointed[voters], kind="stable")]
    votes, logit = pointed[voters], logit[voters]
    firsts = np.flatnonzero(np.diff(votes, prepend=-np.inf) > _SAME_COMPLEX)
    weight = 1 / (1 + np.exp(-logit.astype(np.float64)))
    times = np.add.reduceat(votes * weight, firsts) / np.add.reduceat(weight, firsts)
    return times, np.maximum.reduceat(logit, firsts)


def _drop_rivals(times: Times, logit: Logits) -> tuple[Times, Logits]:
    """Drop each candidate within the refractory time of a surer one that stays."""
    while (close := np.diff(times) < REFRACTORY).any():
        later_wins = close & (logit[1:] > logit[:-1])
        earlier_wins = close & ~later_wins
        stays = ~(np.append(later_wins, False) | np.append(False, earlier_wins))
        beaten = np.append(later_wins & stays[1:], False)
        beaten[1:] |= earlier_wins & stays[:-1]
        times, logit = times[~beaten], logit[~beaten]
    return times, logit
