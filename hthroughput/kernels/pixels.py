"""Count the pixels that a delay portrait of any length visits."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, UInt16

from hthroughput.kernels.tiles import map_tiles

_TILE = 8
_PIECE = 256
# Samples that must follow the longest portrait's last, since it is read in whole pieces.
SLACK = 2 * _PIECE


def _levels(samples: Array, limits: Array, pixels: int) -> Array:
    low, high = limits
    scale = pixels / jnp.maximum(high - low, 1e-30)
    return jnp.clip((samples - low) * scale, 0, pixels - 1).astype(jnp.int32)


def visited_pixels(
    signal: Float[Array, " n"],
    span: Int[Array, "2"],
    limits: Float[Array, "2"],
    scratch: UInt16[Array, " cells"],
    pieces: Int[Array, ""],
    delay: int,
    pixels: int,
) -> tuple[Int[Array, ""], UInt16[Array, " cells"]]:
    """The pixels hit by (x[n], x[n + delay]) within `span`, scaled between `limits`.

    Every point writes its number into its pixel, so exactly one point per visited pixel reads its
    own number back. What `scratch` held before does not matter, which saves clearing an image far
    larger than the portrait. Its last cell takes the points past the span.
    """
    start, stop = span

    def piece(number: Array) -> tuple[Array, Array]:
        point = number * _PIECE + jnp.arange(_PIECE)
        samples = lax.dynamic_slice(signal, (start + number * _PIECE,), (_PIECE + delay,))
        level = _levels(samples, limits, pixels)
        cell = level[:-delay] * pixels + level[delay:]
        return jnp.where(point < stop - start - delay, cell, pixels**2), point.astype(jnp.uint16)

    def write(number: Array, image: Array) -> Array:
        cell, point = piece(number)
        return image.at[cell].set(point, mode="promise_in_bounds", wrap_negative_indices=False)

    image = lax.fori_loop(jnp.int32(0), pieces, write, scratch)

    def read(number: Array, total: Array) -> Array:
        cell, point = piece(number)
        found = image.at[cell].get(mode="promise_in_bounds", wrap_negative_indices=False)
        return total + ((found == point) & (cell < pixels**2)).astype(jnp.int32)

    total = lax.fori_loop(jnp.int32(0), pieces, read, jnp.zeros(_PIECE, jnp.int32))
    return jnp.sum(total), image


@partial(jax.jit, static_argnames=("delay", "pixels"))
def pixel_counts(
    signal: Float[Array, " n"],
    spans: Int[Array, "portraits 2"],
    limits: Float[Array, "portraits 2"],
    count: Int[Array, ""],
    delay: int,
    pixels: int,
) -> Int[Array, " portraits"]:
    """`visited_pixels` of the first `count` portraits; their capacity is a multiple of 8."""

    def tile(number: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        counts, scratch = state
        span, limit = (lax.dynamic_slice_in_dim(x, number * _TILE, _TILE) for x in (spans, limits))
        pieces = (jnp.max(span[:, 1] - span[:, 0]) - delay + _PIECE - 1) // _PIECE
        kernel = partial(visited_pixels, signal, pieces=pieces, delay=delay, pixels=pixels)
        found, scratch = jax.vmap(kernel)(span, limit, scratch)
        return lax.dynamic_update_slice_in_dim(counts, found, number * _TILE, 0), scratch

    empty = jnp.zeros(len(spans), jnp.int32), jnp.zeros((_TILE, pixels**2 + 1), jnp.uint16)
    return lax.fori_loop(jnp.int32(0), (count + _TILE - 1) // _TILE, tile, empty)[0]


def crossed_pixels(
    samples: Float[Array, " longest"],
    length: Int[Array, ""],
    limits: Float[Array, "2"],
    delay: int,
    pixels: int,
) -> Int[Array, ""]:
    """The pixels on straight lines between the successive points of `samples[:length]`."""
    level = _levels(samples, limits, pixels)
    points = jnp.stack([level[:-delay], level[delay:]])
    moves = jnp.diff(points)
    steps = jnp.where(jnp.arange(moves.shape[1]) < length - delay - 1, jnp.abs(moves).max(0), 0)
    reached = jnp.cumsum(steps)

    def draw(number: Array, image: Array) -> Array:
        step = jnp.minimum(number * _PIECE + jnp.arange(_PIECE), reached[-1])
        line = jnp.searchsorted(reached, step)
        size = jnp.maximum(steps[line], 1)[None]
        along = (step - reached[line] + steps[line])[None]
        x, y = points[:, line] + (2 * moves[:, line] * along + size) // (2 * size)
        return image.at[x * pixels + y].set(True)

    blank = jnp.zeros(pixels**2, bool)
    return jnp.sum(lax.fori_loop(jnp.int32(0), reached[-1] // _PIECE + 1, draw, blank))


@partial(jax.jit, static_argnames=("delay", "pixels", "longest"))
def line_pixel_counts(
    signal: Float[Array, " n"],
    spans: Int[Array, "portraits 2"],
    limits: Float[Array, "portraits 2"],
    count: Int[Array, ""],
    delay: int,
    pixels: int,
    longest: int,
) -> Int[Array, " portraits"]:
    """`crossed_pixels` of the first `count` portraits, none longer than `longest` samples."""

    def portrait(number: Array) -> Array:
        start, stop = spans[number]
        samples = lax.dynamic_slice(signal, (start,), (longest,))
        return crossed_pixels(samples, stop - start, limits[number], delay, pixels)

    return map_tiles(lambda number: jax.vmap(portrait)(number[None]), count, 1, len(spans))
