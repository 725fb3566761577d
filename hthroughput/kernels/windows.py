"""Sliding windows over a signal, a tile at a time."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, Real

from hthroughput.kernels.tiles import map_tiles, take_rows


def cut(signal: Real[Array, " n"], starts: Int[Array, " m"], length: int) -> Real[Array, "m _"]:
    """The windows of `length` samples at `starts`, each moved inside the signal if need be."""
    return jax.vmap(lambda start: take_rows(signal, start, length))(starts)


def embed(
    window: Float[Array, " n"], delay: int, dimension: int
) -> Float[Array, "points dimension"]:
    """The delay embedding: row k is (x[k], x[k + delay], ...)."""
    points = len(window) - (dimension - 1) * delay
    return jnp.stack([window[axis * delay :][:points] for axis in range(dimension)], axis=1)


def whole_numbers(values: Float[Array, " n"]) -> Int[Array, " n"]:
    """Whole floats below 2**23 as integers. Reading their bits is quicker than a conversion."""
    return lax.bitcast_convert_type(values + 2.0**23, jnp.int32) & (2**23 - 1)


def map_windows(
    kernel: Callable[[Array], Any],
    signal: Float[Array, " n"],
    origin: Int[Array, ""] | int,
    count: Int[Array, ""],
    length: int,
    step: int,
    tile: int,
) -> Any:
    """Apply `kernel`, written for one window, to `count` windows from point `origin` on."""

    def windows(first: Array) -> Any:
        starts = origin + (first + jnp.arange(tile, dtype=jnp.int32)) * step
        return jax.vmap(kernel)(cut(signal, starts, length))

    return map_tiles(windows, count, tile, len(signal) // step + 1)


def zero_from(
    length: Int[Array, ""], signal: Float[Array, " n"], capacity: int
) -> Float[Array, " _"]:
    """`length` points of a signal, and then zeros up to `capacity`."""
    signal = signal[:capacity]
    return jnp.pad(
        jnp.where(jnp.arange(len(signal)) < length, signal, 0), (0, capacity - len(signal))
    )
