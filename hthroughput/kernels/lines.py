"""Count the pixels on the straight lines between the points of delay portraits.

A line takes as many steps as it is long, and leaves its last pixel to the next line. A CPU works
out a stroke of several steps at once, and writes it over the unused steps of the stroke before.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.loops import first_of, get, loop, loop_kernel, parts, put
from hthroughput.kernels.pixels import (
    PIECE,
    VISITS_PER_TURN,
    Canvas,
    Pen,
    Portraits,
    count_apart,
    count_in_turn,
    mark,
    visit,
)
from hthroughput.kernels.tiles import put_rows, take_rows, whole_blocks
from hthroughput.kernels.windows import whole_numbers

_STROKE = 16
_LINES_PER_TURN = 8


class _Lines(NamedTuple):
    """Where lines start, with what rounds a step to the nearest pixel, and how each step moves."""

    row: Array
    column: Array
    down: Array
    across: Array
    steps: Array


def _find_lines(level: Array, delay: int) -> _Lines:
    row, column = level[: -delay - 1], level[delay:-1]
    down, across = level[1:-delay] - row, level[delay + 1 :] - column
    steps = lax.max(lax.max(lax.abs(down), lax.abs(across)), 1.0)
    # The quarter keeps a position that is whole from being rounded to just below that.
    half = 0.5 + 0.25 / steps
    return _Lines(row + half, column + half, down / steps, across / steps, whole_numbers(steps))


def _cells(lines: _Lines, step: Array, pixels: int) -> Array:
    row, column = lines.row + lines.down * step, lines.column + lines.across * step
    return whole_numbers(lax.floor(row) * pixels + lax.floor(column))


def _trace(lines: _Lines, count: Array, cells: Array, pixels: int) -> tuple[Array, Array]:
    """`cells` with the steps of `count` lines in turn, and the place of each line's first."""
    spare = np.uint32(len(cells) - _STROKE)

    def add_up(number: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (starts, end), first = state, number * _LINES_PER_TURN & (PIECE - _LINES_PER_TURN)
        for line in range(_LINES_PER_TURN):
            end += get(lines.steps, first + line)
            starts = put(starts, first + (line + 1), end)
        return starts, end

    turns = parts(count, _LINES_PER_TURN)
    starts = loop(turns, add_up, (lax.full((PIECE + 1,), 0, jnp.int32), np.int32(0)))[0]

    def turn(number: Array, cells: Array) -> Any:
        first = number * _LINES_PER_TURN & (PIECE - _LINES_PER_TURN)
        strokes = parts(take_rows(lines.steps, first, _LINES_PER_TURN).max(), _STROKE)

        def stroke(later: Array, cells: Array) -> Array:
            """The last strokes come first, so that none runs over steps that are to stay."""
            done = (strokes - 1 - later) * _STROKE
            steps = lax.add(np.arange(_STROKE, dtype=np.float32), done.astype(jnp.float32))
            for line in range(_LINES_PER_TURN):
                own = _Lines._make(get(column, first + line) for column in lines)
                at = (get(starts, first + line) + done).astype(jnp.uint32)
                drawn = _cells(own, steps, pixels).astype(jnp.uint32)
                cells = put_rows(cells, drawn, lax.select(done < own.steps, at, spare))
            return cells

        return loop(strokes, stroke, cells)

    return loop(turns, turn, cells), starts


@loop_kernel("shape")
def line_pixel_counts(
    signal: Float[Array, " n"], edges: Int[Array, " beats"], count: Int[Array, ""], shape: Portraits
) -> Int[Array, " portraits"]:
    """`pixel_counts` with the points joined by lines."""
    _, longest, delay, pixels = shape

    def draw_whole(image: Array, level: Array, points: Array) -> Any:
        lines = _find_lines(level, delay)
        steps = jnp.where(
            first_of(longest, points - 1), lines.steps, first_of(longest, points).astype(jnp.int32)
        )

        def step(number: Array, image: Array) -> Array:
            return mark(image, _cells(lines, number.astype(jnp.float32), pixels), number < steps)

        return lax.fori_loop(0, pixels, step, image)

    def draw(canvas: Canvas, notes: Any, level: Array, first: Array, points: Array) -> Any:
        cells, starts = _trace(_find_lines(level, delay), points, notes[0], pixels)
        firsts, filled = put_rows(notes[1], starts[:-1] + canvas.visits, first), get(starts, points)
        cells = put_rows(cells, lax.full((VISITS_PER_TURN,), pixels**2, jnp.uint32), filled)
        return visit(canvas, cells, filled), (cells, firsts)

    if whole_blocks():
        return count_apart(signal, edges, count, shape, draw_whole)
    notes = (
        lax.full((PIECE * pixels + 2 * _STROKE,), 0, jnp.uint32),
        lax.full((longest + PIECE,), 0, jnp.int32),
    )
    pen = Pen(draw, lambda notes, point: get(notes[1], point), notes, pixels)
    return count_in_turn(signal, edges, count, shape, pen)
