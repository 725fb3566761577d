"""Group shapes around leaders. It serves a block's beats, and then the groups of all blocks."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.families.shapes import Index, Shapes

# A shape this close to a leader stays with it. Any other may become a leader itself, and failing
# that joins the nearest one that is akin to it.
ALIKE, AKIN = 0.05, 0.2
# A lead counts as if it had at least this share of the largest lead's energy.
_LEAST_ENERGY = 0.1
_CANDIDATES, _STEPS = 24, 1000
# The beats in the median of a group, and the groups in that of a family.
_MEMBERS = 11


class Grouping(NamedTuple):
    """Each shape's group, or -1, and the members that make each group's median.

    Attributes:
        members: (groups, an odd number), picked in proportion to their mass. They may repeat.
        lags: the points by which each of them lags the group's leader.
    """

    group: Index
    members: Index
    lags: Index


def group_shapes(shapes: Shapes, mass: NDArray[Any], most: int, rounds: int) -> Grouping:
    """At most `most` groups, none empty. Each round seeks leaders among the shapes left over."""
    if len(shapes) == 1:
        return Grouping(np.zeros(1, np.intp), *np.zeros((2, 1, _MEMBERS), np.intp))
    shapes = _levelled(shapes, mass)
    group, nearest = np.full(len(shapes), -1), np.full(len(shapes), AKIN, np.float32)
    left, rest, leaders = np.arange(len(shapes)), shapes, np.empty(0, np.intp)
    for turn in range(rounds):
        some, room = left, most - len(leaders)
        if len(left) > _CANDIDATES:
            # The commonest shape goes first and alone, which leaves few to compare with the others.
            some, room = left[_spread(mass[left], _CANDIDATES)], room if turn else 1
        new = some[_choose_leaders(shapes[some], mass[some], room)]
        distances = rest.distances(shapes[new])
        closest = distances.min(axis=0)
        closer = closest < nearest[left]
        nearest[left[closer]] = closest[closer]
        group[left[closer]] = len(leaders) + (
            distances.argmin(axis=0)[closer] if len(new) > 1 else 0
        )
        leaders, left = np.append(leaders, new), np.flatnonzero(nearest >= ALIKE)
        if len(leaders) == most or not len(left):
            break
        rest = shapes[left]
    filled = np.bincount(group + 1, minlength=len(leaders) + 1)[1:] > 0
    group = np.append(filled.cumsum() - 1, -1)[group]
    members = _pick_members(group, mass)
    if not len(members):
        return Grouping(group, members, members)
    lags = shapes[members.ravel()].lags(shapes[leaders[filled].repeat(_MEMBERS)])
    return Grouping(group, members, lags.reshape(members.shape))


def _pick_members(group: Index, mass: NDArray[Any]) -> Index:
    order = np.argsort(group.astype(np.int8), kind="stable")
    sizes = np.bincount(group + 1, mass)
    places = sizes.cumsum()[:-1, None] + sizes[1:, None] * _golden_shares(_MEMBERS)
    return order[mass[order].cumsum().searchsorted(places, "right")]


def _levelled(shapes: Shapes, mass: NDArray[Any]) -> Shapes:
    """With each lead scaled by its usual complex, so that a small lead has a say too."""
    energy = np.sort(shapes[_spread(mass, _CANDIDATES)].energy, axis=0)[_CANDIDATES // 2]
    scale = 1 / np.sqrt(energy + _LEAST_ENERGY * energy.max() + np.float32(1e-12))
    return Shapes(shapes.terms * scale[:, None], shapes.usable)


def _choose_leaders(candidates: Shapes, mass: NDArray[Any], most: int) -> list[int]:
    """The candidates that are closest to the most others, but none that is like an earlier one."""
    distances = candidates.distances(candidates)
    alike = distances < ALIKE
    taken = np.zeros(len(candidates), bool)
    leaders: list[int] = []
    # In whole steps, so that a tie goes to the first and not to the one that rounding favours.
    scores = np.rint(np.minimum(distances, ALIKE) * _STEPS) @ mass
    for number in np.argsort(scores, kind="stable").tolist():
        if not taken[number] and len(leaders) < most:
            leaders.append(number)
            taken |= alike[number]
    return leaders


def _spread(mass: NDArray[Any], count: int) -> Index:
    """`count` picks in proportion to `mass`, in step with no rhythm. They may repeat."""
    total = mass.cumsum()
    return total.searchsorted(_golden_shares(count) * total[-1])


@cache
def _golden_shares(count: int) -> NDArray[np.float64]:
    """Shares from 0 to 1 that lie evenly, but not at equal steps."""
    return (np.arange(count) * (np.sqrt(5) - 1) / 2 + 0.5) % 1
