"""Compile the kernels that the rest of the package calls."""

from collections.abc import Callable
from typing import Any

import jax

# XLA's older CPU code generator compiles in under half the time, and its code is as quick except
# for scatters and scans. JAX rejects an unknown option, so this goes only where it was tried.
_OPTIONS = {"xla_cpu_use_fusion_emitters": False} if jax.__version__.startswith("0.10.") else None


def quick_jit(*static: str) -> Callable[[Callable[..., Any]], Any]:
    """`jax.jit` with these static arguments, for a kernel that no other transformation wraps."""
    return lambda kernel: jax.jit(kernel, static_argnames=static, compiler_options=_OPTIONS)
