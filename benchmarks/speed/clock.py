"""Where one process spends its CPU time: by stage, and inside kernels."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import jax
from jax.stages import Compiled

from hthroughput.holter.schedule import in_order


class Clock:
    """A stage's time leaves out that of the stages that it calls.

    Attributes:
        seconds, in_kernels: by stage; the second is part of the first.
    """

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.in_kernels: dict[str, float] = defaultdict(float)
        self._running = ["other"]
        self._since = time.process_time()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Book the time of a block, or as a decorator of a function, under `name`."""
        self._book()
        self._running.append(name)
        try:
            yield
        finally:
            self._book()
            self._running.pop()

    @contextmanager
    def watching(self, functions: dict[str, list[tuple[Any, str]]]) -> Iterator[None]:
        """Time every kernel, every stage's steps, and these attributes of these owners."""
        # Not `Kernel`'s call: finding the compiled code is the host's work.
        call = Compiled.__call__

        def timed(kernel: Compiled, *arguments: Any, **named: Any) -> Any:
            began = time.process_time()
            result = jax.block_until_ready(call(kernel, *arguments, **named))
            self.in_kernels[self._running[-1]] += time.process_time() - began
            return result

        with ExitStack() as patches:
            patches.enter_context(patch.object(Compiled, "__call__", timed))
            for stage in in_order():
                for step in stage.steps:
                    patches.enter_context(
                        patch.dict(vars(step), run=self.stage(stage.name)(step.run))
                    )
            for name, places in functions.items():
                for owner, attribute in places:
                    watched = self.stage(name)(getattr(owner, attribute))
                    patches.enter_context(patch.object(owner, attribute, watched))
            self._since = time.process_time()
            yield
            self._book()

    def _book(self) -> None:
        now = time.process_time()
        self.seconds[self._running[-1]] += now - self._since
        self._since = now
