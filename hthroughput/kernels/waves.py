"""P and T waves: a network reads an averaged beat, and each beat is then fitted to that average.

Every lead passes through the same layers, which also say how far to trust it at each moment, since
one lead may show the P wave best and another the T wave.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.layers import (
    Columns,
    Fitted,
    Weights,
    compress,
    dense,
    lead_shares,
    lead_sum,
    moments,
    slopes,
    turned,
)
from hthroughput.kernels.like_beats import CORE_AFTER, CORE_BEFORE, average_groups, upright
from hthroughput.kernels.rows import Leads, map_rows
from hthroughput.kernels.wave_fits import fit_beats

# A snippet's points at 250 Hz, and the point at which its beat lies. The network reads every other.
POINTS, BEAT, STEP = 320, 112, 2
TIMES = np.arange(0, POINTS, STEP, dtype=np.float32) - BEAT
COMPLEX = slice((BEAT - CORE_BEFORE) // STEP, (BEAT + CORE_AFTER) // STEP)
# P onset, P offset, T peak and T end.
MARKS = 4

_TILES = 24
_FRAME = 4
_WIDTH = 32
_LEVEL_GAIN, _SLOPE_GAIN = 16, 96
_LEAD_DILATIONS = {"lead1": 1, "lead2": 2}
_HEAD_DILATIONS = {"head1": 4, "head2": 8, "head3": 2, "head4": 1}
# A wave cannot be seen if the network's SD for its bounds is above this, in points.
_VAGUE = np.array([[12.0, 30.0]], np.float32)
# A beat's waves are compared from this many points before the P onset and the T peak.
_LEAD_IN = np.array([[6, 16]], np.float32)
# The points by which each mark may lie after the onset of the next P wave.
_RIDING = np.array([[POINTS], [POINTS], [-8], [5]], np.float32)
# A beat with less than this share of its average's P wave has none, if noise cannot explain it.
_LEAST_P = 0.3

LAYERS = {
    "strokes": (3 * 2 * _FRAME, _WIDTH),
    **dict.fromkeys(_LEAD_DILATIONS | _HEAD_DILATIONS, (3 * _WIDTH, _WIDTH)),
    "trust": (_WIDTH, 1),
    "marks": (_WIDTH, MARKS * _FRAME),
    "present": (_WIDTH, 2),
}
# The weight `place` tells the network how far each frame is from the beat.
PLACE = (len(TIMES) // _FRAME, _WIDTH)


def arrange(weights: Fitted) -> Fitted:
    """The fitted weights, as `judge_waves` takes them."""
    return turned(weights, {"strokes", *_LEAD_DILATIONS, *_HEAD_DILATIONS})


def judge_waves(
    weights: Weights, snippets: Float[Array, "batch leads times"]
) -> tuple[Float[Array, "batch marks times"], Float[Array, "batch 2"]]:
    """Logits of each mark at each time of `upright` snippets, and of there being a P and a T."""
    batch, leads, _ = snippets.shape
    columns, joined = Columns(leads, PLACE[0], batch), Columns(1, PLACE[0], batch)
    x = columns.cut(compress(_LEVEL_GAIN * snippets), compress(_SLOPE_GAIN * slopes(snippets)))
    place = jnp.tile(weights["place"].repeat(batch, axis=1), leads)
    x = columns.three_taps(weights, "strokes", x, 1, place)
    for name, dilation in _LEAD_DILATIONS.items():
        x = columns.three_taps(weights, name, x, dilation, x)
    # A lead of zeros is not trusted.
    live = columns.spread(snippets[..., BEAT // STEP].T.reshape(1, -1)) != 0
    trust = jnp.where(live, lax.logistic(dense(weights, "trust", x)), 0)
    x = lead_sum(x * lead_shares(trust, leads), leads)
    for name, dilation in _HEAD_DILATIONS.items():
        x = joined.three_taps(weights, name, x, dilation, x)
    marks = joined.by_point(dense(weights, "marks", x), _FRAME)
    return marks, dense(weights, "present", joined.mean(x)).T


def _find_marks(weights: Weights, averages: Array, intervals: Array) -> tuple[Array, Array]:
    """Each average's marks, and whether its P and its T wave are seen."""
    logits, present = judge_waves(weights, upright(averages[..., ::STEP], COMPLEX))
    # The T wave ends before the next P wave, which a large one would otherwise be taken for.
    next_p = jnp.where(present[:, 0] > 0, moments(logits[:, 0], TIMES)[0] + intervals, jnp.inf)
    late = ((TIMES - _RIDING)[None] - next_p[:, None, None]).clip(0, POINTS)
    marks, variance = moments(logits - late, TIMES)
    return marks, (present > 0) & (jnp.maximum(variance[:, ::2], variance[:, 1::2]) < _VAGUE**2)


@jit_kernel()
def locate_waves(
    weights: Weights,
    leads: Leads,
    points: Int[Array, "groups run"],
    shares: Float[Array, "groups run leads"],
    sizes: Int[Array, " groups"],
    intervals: Float[Array, " groups"],
    count: Int[Array, ""],
) -> Float[Array, "groups marks run"]:
    """The marks of the beats of `count` groups, in points from each beat; NaN where not seen.

    The groups are as `average_groups` takes them. `intervals` are the points between a group's
    beats and their neighbours.
    """

    def tile(points: Array, shares: Array, sizes: Array, intervals: Array) -> Array:
        averages = average_groups(leads, points, shares, sizes, BEAT, POINTS)
        marks, seen = _find_marks(weights, averages, intervals)
        starts = (jnp.floor(marks[:, ::2] - _LEAD_IN) + BEAT).clip(0)
        stops = (jnp.ceil(marks[:, 1::2] + 4) + BEAT).clip(starts + 2, POINTS - 1) + 1
        spans = starts, jnp.where(seen, stops, starts)
        shift, height, doubt = fit_beats(leads, points - BEAT, shares, sizes, averages, *spans)
        lacking = (height < _LEAST_P) & (height < 1 - 2 * doubt) & np.array([[[True], [False]]])
        shift = jnp.where(seen[..., None] & ~lacking, shift, jnp.nan)
        return marks[..., None] + shift.repeat(2, axis=1)

    marks: Array = map_rows(tile, count, _TILES, points, shares, sizes, intervals)
    return marks
