"""Compile the kernels that the rest of the package calls."""

from collections.abc import Callable
from typing import Any

import jax

# JAX rejects an unknown option, so these go only to the release that they were tried on.
_TRIED = jax.__version__.startswith("0.10.")
_CPU_OPTIONS = {
    # Unasked, XLA uses half the width of an AVX-512 processor.
    "xla_cpu_prefer_vector_width": 512,
    # A tile is too small to share among threads, and a worker has one core to compile on.
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}


def jit_kernel(*static: str, intricate: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """`jax.jit` with these static arguments, for a kernel that no other transformation wraps.

    XLA's older CPU code generator compiles in under half the time, and its code is as quick unless
    the kernel is `intricate`: it scatters, scans, or broadcasts through a reshape.
    """
    options = _CPU_OPTIONS | {"xla_cpu_use_fusion_emitters": intricate} if _TRIED else None
    return lambda kernel: jax.jit(kernel, static_argnames=static, compiler_options=options)
