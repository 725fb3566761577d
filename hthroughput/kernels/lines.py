"""Count the pixels on the straight lines between the points of delay portraits.

A line takes as many steps as it is long, and leaves its last pixel to the next line. A CPU works
out a stroke of several steps at once, and writes it over the unused steps of the stroke before.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.loops import first_of, get, loop_kernel, put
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
from hthroughput.kernels.tiles import put_rows, whole_blocks
from hthroughput.kernels.windows import whole_numbers

_STROKE = 16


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
        lines = _find_lines(level, delay)

        def stroke(state: Any) -> Any:
            cells, starts, number, done, start = state
            own = _Lines._make(get(column, number & (PIECE - 1)) for column in lines)
            steps = lax.add(np.arange(_STROKE, dtype=np.float32), done.astype(jnp.float32))
            cells = put_rows(
                cells,
                _cells(own, steps, pixels).astype(jnp.uint32),
                (start + done).astype(jnp.uint32),
            )
            starts = put(starts, number & (PIECE - 1), start)
            ended = done + _STROKE >= own.steps
            return (
                cells,
                starts,
                number + ended.astype(jnp.int32),
                lax.select(ended, 0, done + _STROKE),
                lax.select(ended, start + own.steps, start),
            )

        zero, (cells, firsts) = np.int32(0), notes
        state = cells, lax.full((PIECE,), 0, jnp.int32), zero, zero, zero
        cells, starts, _, _, filled = lax.while_loop(lambda state: state[2] < points, stroke, state)
        firsts = put_rows(firsts, starts + canvas.visits, first)
        cells = put_rows(cells, lax.full((VISITS_PER_TURN,), pixels**2, jnp.uint32), filled)
        return visit(canvas, cells, filled), (cells, firsts)

    if whole_blocks():
        return count_apart(signal, edges, count, shape, draw_whole)
    notes = (
        lax.full((PIECE * pixels + _STROKE,), 0, jnp.uint32),
        lax.full((longest + PIECE,), 0, jnp.int32),
    )
    return count_in_turn(
        signal,
        edges,
        count,
        shape,
        Pen(draw, lambda notes, point: get(notes[1], point), notes, pixels),
    )
