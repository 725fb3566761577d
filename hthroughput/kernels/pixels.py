"""Count the pixels that a delay portrait of any length visits.

Portraits differ in length, so each is cut into pieces of equal length, and a tile of pieces holds
a few whole portraits, each with an image of its own.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.tiles import map_tiles, put_rows, take_rows, unfused
from hthroughput.kernels.windows import cut, whole_numbers

PIECE = 128
PIECES_PER_TILE = 128
IMAGES_PER_TILE = 14
_LINE_STEPS = 512


class Pieces(NamedTuple):
    """Each piece's first sample, its number of points, its image, and its portrait's scaling."""

    start: Array
    points: Array
    image: Array
    low: Array
    high: Array


def _levels(samples: Array, low: Array, high: Array, pixels: int) -> Array:
    scale = pixels / jnp.maximum(high - low, 1e-30)
    return jnp.clip(jnp.floor((samples - low) * scale), 0, pixels - 1)


def piece_cells(
    samples: Float[Array, " n"], piece: Pieces, delay: int, pixels: int
) -> Int[Array, " points"]:
    """Where each (x[n], x[n + delay]) lies in the tile's images; past them for unused points."""
    level = _levels(samples, piece.low, piece.high, pixels)
    cell = whole_numbers(level[:-delay] * pixels + level[delay:])
    used = jnp.arange(len(cell)) < piece.points
    return jnp.where(used, cell + piece.image * pixels**2, IMAGES_PER_TILE * pixels**2)


@jit_kernel("delay", "pixels", intricate=True)
def pixel_counts(
    signal: Float[Array, " n"], pieces: Pieces, tiles: Int[Array, ""], delay: int, pixels: int
) -> Float[Array, " pieces"]:
    """Each piece's share of its portrait's visited pixels, over the first `tiles` tiles.

    Every point writes its number into its pixel, so exactly one point per visited pixel reads its
    own number back. What an image held before does not matter, which saves clearing and summing
    images that are far larger than their portraits.
    """
    unused = IMAGES_PER_TILE * pixels**2
    numbers = jnp.arange(PIECES_PER_TILE * PIECE, dtype=jnp.uint16)

    def rows(first: Array) -> Pieces:
        return Pieces(*(take_rows(column, first, PIECES_PER_TILE) for column in pieces))

    def cells(chosen: Pieces) -> Array:
        samples = cut(signal, chosen.start, PIECE + delay)
        return jax.vmap(partial(piece_cells, delay=delay, pixels=pixels))(samples, chosen)

    def tile(number: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        counts, images = state
        first = number * PIECES_PER_TILE
        cell = unfused(tiles > 0, cells, unfused(tiles > 0, rows, first)).ravel()
        images = images.at[cell].set(numbers, mode="promise_in_bounds", wrap_negative_indices=False)
        found = images.at[cell].get(mode="promise_in_bounds", wrap_negative_indices=False)
        own = ((found == numbers) & (cell < unused)).astype(jnp.float32)
        return put_rows(counts, own.reshape(-1, PIECE).sum(axis=1), first), images

    empty = jnp.zeros(len(pieces.start), jnp.float32), jnp.zeros(unused + 1, jnp.uint16)
    return lax.fori_loop(jnp.int32(0), tiles, tile, empty)[0]


def crossed_pixels(
    samples: Float[Array, " longest"],
    length: Int[Array, ""],
    limits: Float[Array, "2"],
    delay: int,
    pixels: int,
) -> Int[Array, ""]:
    """The pixels on straight lines between the successive points of `samples[:length]`."""
    level = _levels(samples, limits[0], limits[1], pixels).astype(jnp.int32)
    points = jnp.stack([level[:-delay], level[delay:]])
    moves = jnp.diff(points)
    steps = jnp.where(jnp.arange(moves.shape[1]) < length - delay - 1, jnp.abs(moves).max(0), 0)
    reached = jnp.cumsum(steps)

    def draw(number: Array, image: Array) -> Array:
        step = jnp.minimum(number * _LINE_STEPS + jnp.arange(_LINE_STEPS), reached[-1])
        line = jnp.searchsorted(reached, step)
        size = jnp.maximum(steps[line], 1)[None]
        along = (step - reached[line] + steps[line])[None]
        x, y = points[:, line] + (2 * moves[:, line] * along + size) // (2 * size)
        return image.at[x * pixels + y].set(True)

    blank = jnp.zeros(pixels**2, bool)
    return jnp.sum(lax.fori_loop(jnp.int32(0), reached[-1] // _LINE_STEPS + 1, draw, blank))


@jit_kernel("delay", "pixels", "longest", intricate=True)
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
        samples = take_rows(signal, start, longest)
        return crossed_pixels(samples, stop - start, limits[number], delay, pixels)

    return map_tiles(lambda number: jax.vmap(portrait)(number[None]), count, 1, len(spans))
