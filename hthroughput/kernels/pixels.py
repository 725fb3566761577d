"""Count the pixels that the delay portraits of successive beats visit.

Most portraits have the lowest and highest sample of the one before, and so its scale. A CPU then
draws only the new points. Each visit notes when its pixel was last visited, and a portrait counts
those of its visits for which that was before its own start.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.loops import (
    extremes,
    first_of,
    get,
    loop,
    loop_kernel,
    map_items,
    parts,
    put,
    tallies,
)
from hthroughput.kernels.tiles import take_rows, whole_blocks
from hthroughput.kernels.windows import whole_numbers

PIECE = 256
VISITS_PER_TURN = 16
_VISITS_PER_SUM = 512
# In whole blocks, the portraits that are drawn side by side have this many pixels and points.
_AT_ONCE = 2**25


class Portraits(NamedTuple):
    """Portraits span so many beats, and have no points if that takes over `longest` samples."""

    beats: int
    longest: int
    delay: int
    pixels: int


class Canvas(NamedTuple):
    """The visits that were drawn at one scale. Their stamps count on from `base`.

    Attributes:
        image: each pixel's latest stamp, and then spare pixels for visits that are not to count.
        earlier: for each visit, its pixel's stamp before it.
    """

    image: Array
    earlier: Array
    base: Array
    visits: Array


class Pen(NamedTuple):
    """How a CPU turns points into visits.

    Attributes:
        draw: takes the canvas, the notes, the levels of a piece and of one more point, the number
            on this canvas of its first point, and how many to draw. Gives the canvas and notes.
        first_visit: takes the notes and a point's number, and gives that of its visit.
        notes: what `draw` starts from.
        most: the visits that one point can lead to.
    """

    draw: Callable[..., tuple[Canvas, Any]]
    first_visit: Callable[[Any, Array], Array]
    notes: Any
    most: int


def _levels(samples: Array, low: Array, high: Array, pixels: int) -> Array:
    """The row or column of each sample, in a portrait that spans from `low` to `high`."""
    scale = pixels / lax.max(high - low, 1e-30)
    return lax.clamp(0.0, lax.floor((samples - low) * scale), pixels - 1.0)


def _limits(signal: Array, start: Array, stop: Array, size: int) -> tuple[Array, Array]:
    """The lowest and highest of up to `size` samples."""
    samples, numbers = take_rows(signal, start, size), np.arange(1, size + 1, dtype=np.float32)
    # Choosing between a sample and infinity would not be vectorised.
    beyond = lax.max(lax.sub(numbers, (stop - start).astype(jnp.float32)), 0.0) * 1e30
    return extremes(samples + beyond, samples - beyond)


def _span(edges: Array, number: Array, shape: Portraits) -> tuple[Array, Array]:
    """A portrait's first sample, and how many points it has."""
    length = get(edges, number + shape.beats) - (start := get(edges, number))
    return start, lax.select(length <= shape.longest, lax.max(length - shape.delay, 0), 0)


def count_apart(
    signal: Array, edges: Array, count: Array, shape: Portraits, draw: Callable[..., Array]
) -> Array:
    """In whole blocks: `draw` marks an image, given a portrait's levels and number of points."""

    def portrait(number: Array) -> Array:
        start, points = _span(edges, number, shape)
        limits = _limits(signal, start, start + points + shape.delay, shape.longest)
        level = _levels(
            take_rows(signal, start, shape.longest + shape.delay + 1), *limits, shape.pixels
        )
        return draw(jnp.zeros(shape.pixels**2, jnp.int32), level, points).sum()

    at_once = _AT_ONCE // (shape.pixels**2 + shape.longest)
    counts: Array = map_items(portrait, count, len(edges) - shape.beats, at_once)
    return counts


def mark(image: Array, cells: Array, used: Array) -> Array:
    """The image with ones in the cells that are used."""
    return image.at[jnp.where(used, cells, len(image))].set(1, mode="drop")


def visit(canvas: Canvas, cells: Array, count: Array) -> Canvas:
    """Draw the first `count` cells. Up to a whole turn, those after them must be spare ones."""

    def turn(number: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (image, earlier), first = state, number * VISITS_PER_TURN
        # The masks change no position. They spare the compiled code its checks of the bounds.
        at = (canvas.visits + first).astype(jnp.uint32) & (len(earlier) - _VISITS_PER_SUM - 1)
        for cell in jnp.unstack(take_rows(cells, first, VISITS_PER_TURN) & (len(image) - 1)):
            earlier = put(earlier, at, get(image, cell))
            # XLA would copy the image unless the write depended on the read before it.
            noted = get(earlier, at)
            image = put(image, cell, lax.max(lax.add(canvas.base, at), noted))
            at = lax.add(at, np.uint32(1))
        return image, earlier

    image, earlier = loop(parts(count, VISITS_PER_TURN), turn, (canvas.image, canvas.earlier))
    return Canvas(image, earlier, canvas.base, canvas.visits + count)


def _distinct(canvas: Canvas, first: Array, visits: Array) -> Array:
    """The pixels of so many visits from the `first` on."""
    since = canvas.base + first.astype(jnp.uint32)

    def add(part: Array, total: Array) -> Array:
        done = part * _VISITS_PER_SUM
        new = take_rows(canvas.earlier, first + done, _VISITS_PER_SUM) < since
        return total + tallies(new & first_of(_VISITS_PER_SUM, visits - done))[0]

    total: Array = loop(parts(visits, _VISITS_PER_SUM), add, np.int32(0))
    return total


def count_in_turn(signal: Array, edges: Array, count: Array, shape: Portraits, pen: Pen) -> Array:
    """On a CPU: each portrait goes on from the one before, if it can."""
    beats, longest, delay, pixels = shape

    def interval(number: Array) -> Any:
        start, stop = get(edges, number), get(edges, number + 1)

        def widen(part: Array, limits: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = _limits(signal, start + part * PIECE, stop, PIECE)
            return lax.min(limits[0], low), lax.max(limits[1], high)

        return loop(parts(stop - start, PIECE), widen, (np.float32(np.inf), np.float32(-np.inf)))

    lows, highs = map_items(interval, count + (beats - 1), len(edges))

    def portrait(number: Array, state: Any) -> Any:
        canvas, notes, last_low, last_high, origin, drawn, counts = state
        start, points = _span(edges, number, shape)
        low, high = take_rows(lows, number, beats).min(), take_rows(highs, number, beats).max()
        stop = start + points
        same = (
            (low == last_low) & (high == last_high) & (start <= drawn) & (stop - origin <= longest)
        )
        origin, drawn = lax.select(same, origin, start), lax.select(same, drawn, start)
        past = lax.select(same, 0, canvas.visits)
        canvas = canvas._replace(
            base=canvas.base + past.astype(jnp.uint32), visits=canvas.visits - past
        )

        def piece(part: Array, state: tuple[Canvas, Any]) -> tuple[Canvas, Any]:
            first = drawn + part * PIECE
            level = _levels(take_rows(signal, first, PIECE + delay + 1), low, high, pixels)
            return pen.draw(*state, level, first - origin, lax.min(stop - first, PIECE))

        canvas, notes = loop(parts(stop - drawn, PIECE), piece, (canvas, notes))
        first, last = (pen.first_visit(notes, point - origin) for point in (start, stop - 1))
        found = _distinct(canvas, first, lax.select(points > 0, last + 1 - first, 0))
        return canvas, notes, low, high, origin, lax.max(drawn, stop), put(counts, number, found)

    sizes = 2 ** (pixels**2).bit_length(), 2 ** (longest * pen.most).bit_length() + _VISITS_PER_SUM
    image, earlier = (lax.full((size,), 0, jnp.uint32) for size in sizes)
    zero, none = jnp.int32(0), np.float32(np.nan)
    counts = lax.full((len(edges) - beats,), 0, jnp.int32)
    state = Canvas(image, earlier, jnp.uint32(1), zero), pen.notes, none, none, zero, zero, counts
    found: Array = loop(count, portrait, state)[-1]
    return found


@loop_kernel("shape")
def pixel_counts(
    signal: Float[Array, " n"], edges: Int[Array, " beats"], count: Int[Array, ""], shape: Portraits
) -> Int[Array, " portraits"]:
    """The pixels that hold a point (x[n], x[n + delay]), in the portraits from `count` beats.

    The signal must go on past the last beat for the length of the longest portrait and a delay.
    """

    def cells(level: Array) -> Array:
        return whole_numbers(level[: -shape.delay - 1] * shape.pixels + level[shape.delay : -1])

    def draw_whole(image: Array, level: Array, points: Array) -> Array:
        return mark(image, cells(level), first_of(shape.longest, points))

    def draw(canvas: Canvas, notes: Any, level: Array, _: Array, points: Array) -> Any:
        own = jnp.where(first_of(PIECE, points), cells(level), shape.pixels**2)
        return visit(canvas, own.astype(jnp.uint32), points), notes

    if whole_blocks():
        return count_apart(signal, edges, count, shape, draw_whole)
    return count_in_turn(signal, edges, count, shape, Pen(draw, lambda _, point: point, (), 1))
