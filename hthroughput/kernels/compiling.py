"""Compile the kernels that the rest of the package calls."""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import update_wrapper, wraps
from typing import Any, ClassVar

import jax
from jax.stages import Compiled

from hthroughput.kernels.tiles import whole_blocks

# Takes a text that tells one compilation from every other, and the function that does it.
Cache = Callable[[str, Callable[[], Compiled]], Compiled]

_RELEASE = tuple(map(int, re.findall(r"\d+", jax.__version__)[:2]))
CPU_OPTIONS = {
    # Unasked, XLA uses half the width of an AVX-512 processor.
    "xla_cpu_prefer_vector_width": 512,
    # A tile is too small to share among threads, and a worker has one core to compile on.
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    # The kernels are as quick as at the highest level, and compile in three quarters of the time.
    "xla_backend_optimization_level": 2,
}


def jit_kernel(*static: str, intricate: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """`jax.jit` with these static arguments, for a kernel that no other transformation wraps.

    JAX 0.10 still has XLA's older CPU code generator. It compiles in under half the time, and its
    code is as quick unless the kernel is `intricate`, as the step of a fit is.
    """
    # JAX rejects an unknown option, so each goes only to the releases that are known to have it.
    options = CPU_OPTIONS if _RELEASE <= (0, 12) else {}
    if _RELEASE == (0, 10):
        options = options | {"xla_cpu_use_fusion_emitters": intricate}
    return lambda function: Kernel(function, static, options)


class Kernel:
    """A function that is compiled once for each shape of its arguments and way of running it.

    With a `cache`, one that was compiled before is not even traced.
    """

    cache: ClassVar[Cache | None] = None

    def __init__(
        self, function: Callable[..., Any], static: tuple[str, ...], options: dict[str, Any]
    ) -> None:
        update_wrapper(self, function)
        self.name = f"{function.__module__}.{function.__name__}"
        self._signature = inspect.signature(function)
        self._is_static = [name in static for name in self._signature.parameters]
        self._compiled: dict[Any, Compiled] = {}

        def jit(options: dict[str, Any]) -> Any:
            @wraps(function)
            def precise(*arguments: Any) -> Any:
                # A GPU would round a matrix product's factors to TF32, and so change findings.
                with jax.default_matmul_precision("highest"):
                    return function(*arguments)

            return jax.jit(precise, static_argnames=static, compiler_options=options)

        self._jitted = {False: jit(options), True: jit({})}

    @property
    def jitted(self) -> Any:
        """What `jax.jit` gives, for the present way of running kernels."""
        return self._jitted[whole_blocks()]

    def positional(self, *arguments: Any, **named: Any) -> tuple[Any, ...]:
        """The arguments of a call, in the function's order."""
        if not named and len(arguments) == len(self._is_static):
            return arguments
        bound = self._signature.bind(*arguments, **named)
        bound.apply_defaults()
        return bound.args

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        arguments = self.positional(*arguments, **named)
        pairs = list(zip(arguments, self._is_static, strict=True))
        dynamic = [value for value, static in pairs if not static]
        leaves, tree = jax.tree.flatten(dynamic)
        kinds = tuple((x.shape, x.dtype) if hasattr(x, "shape") else type(x) for x in leaves)
        key = (whole_blocks(), tuple(value for value, static in pairs if static), tree, kinds)
        if key not in self._compiled:

            def compile_() -> Compiled:
                compiled: Compiled = self.jitted.lower(*arguments).compile()
                return compiled

            cache = Kernel.cache
            self._compiled[key] = cache(f"{self.name}{key}", compile_) if cache else compile_()
        return self._compiled[key](*dynamic)


def equations(program: Any) -> Iterator[Any]:
    """All operations of a jaxpr, with those inside its loops, branches and calls."""
    for equation in getattr(program, "jaxpr", program).eqns:
        yield equation
        for inner in jax.tree.leaves(list(equation.params.values())):
            if hasattr(inner, "eqns"):
                yield from equations(inner)
