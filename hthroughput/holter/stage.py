"""A stage: one paper or finding, declared with everything that its result depends on.

A stage has up to two steps. `measure` reads one block, and `conclude` reads the small measures of
all blocks. Each returns a frozen dataclass, whose arrays become read-only. Both results are stored,
so a step runs again only when something that it declares has changed.

The module that declares a stage must not import JAX: its steps import the kernels when they run.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Annotated, Any, Generic, TypeVar, get_args, get_origin

import numpy as np

from hthroughput.readers.recording import Recording
from hthroughput.settings import Settings
from hthroughput.signal.blocks import Block, Extent

Measure = TypeVar("Measure")
Conclusion = TypeVar("Conclusion")
Run = TypeVar("Run")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Variable:
    """One stored array. Undefined values are NaN in floats and -1 in signed integers."""

    name: str
    dims: tuple[str, ...]
    dtype: str
    units: str
    description: str
    codes: type[IntEnum] | None = None


def variable(
    dims: str, dtype: str, units: str, description: str, codes: type[IntEnum] | None = None
) -> Variable:
    """Makes a conclusion's field a result variable, as in `Annotated[Array, variable(...)]`.

    `dims` is like "lead second". A variable whose value is None is left out of the record.
    """
    return Variable("", tuple(dims.split()), dtype, units, description, codes)


def all_but(table: str, *names: str) -> tuple[str, ...]:
    """The settings of a table, without its switch and the given ones."""
    own = (spec.name for spec in fields(getattr(Settings(), table)))
    return tuple(f"{table}.{name}" for name in own if name not in ("enabled", *names))


@dataclass(frozen=True, eq=False)
class Step(Generic[Run, Value]):
    """A function, the dataclass that it returns, and all that it may read.

    Attributes:
        gives: its fields are arrays, or plain JSON values and tuples of them. A conclusion's field
            `warnings` holds sentences for the record's warnings.
        settings: names such as "findings.pause_seconds".
        models: the names of fitted models, as `weights.load_weights` takes them.
        measures: the other stages whose measures it reads.
        conclusions: the stages whose conclusions it reads; only for `conclude`.
    """

    run: Run
    gives: type[Value]
    settings: tuple[str, ...] = ()
    models: tuple[str, ...] = ()
    measures: tuple["Stage[Any, Any]", ...] = ()
    conclusions: tuple["Stage[Any, Any]", ...] = ()


@dataclass(frozen=True, eq=False)
class Stage(Generic[Measure, Conclusion]):
    """One paper or finding.

    Attributes:
        revision: raise it with any change to the stage's values, so that stores redo the stage.
        enabled: whether the settings ask for the stage.
        stored: whether the measures are stored. If not, they are taken again whenever a step that
            reads them runs, and may hold anything if only other measures read them.
        survey: looks at as many of the first blocks as it needs, before any block is measured.
            It depends on what `measure` does, which finds its answer in `BlockInputs.survey`.
        halo: the seconds beyond a block's context that the stage's filters reach.
    """

    name: str
    revision: int
    measure: Step[Callable[[Block, "BlockInputs"], Measure], Measure] | None = None
    conclude: Step[Callable[["RecordInputs"], Conclusion], Conclusion] | None = None
    enabled: Callable[[Settings], bool] = lambda _: True
    stored: bool = True
    survey: Callable[[Iterable[Block], Settings], Any] | None = None
    halo: Callable[[Settings], float] = lambda _: 0

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        """The result variables, which the conclusion's fields declare."""
        types = self.conclude.gives.__annotations__ if self.conclude else {}
        return tuple(
            replace(get_args(kind)[1], name=name)
            for name, kind in types.items()
            if get_origin(kind) is Annotated
        )

    @property
    def steps(self) -> list[Step[Any, Any]]:
        """The one or two steps that it has."""
        both: list[Step[Any, Any] | None] = [self.measure, self.conclude]
        return [step for step in both if step]

    @property
    def needs(self) -> tuple["Stage[Any, Any]", ...]:
        """The other stages that either step reads."""
        return tuple(stage for step in self.steps for stage in (*step.measures, *step.conclusions))


AnyStage = Stage[Any, Any]


@dataclass(frozen=True)
class BlockInputs:
    """What a `measure` may read beside its block."""

    settings: Settings
    recording: Recording
    survey: Any
    _allowed: tuple[AnyStage, ...]
    _measures: Mapping[str, Any]

    def measure(self, stage: Stage[Measure, Any]) -> Measure:
        """Another stage's measure of this block."""
        found: Measure = self._measures[_declared(stage, self._allowed)]
        return found


@dataclass(frozen=True)
class RecordInputs:
    """What a `conclude` may read.

    Attributes:
        recording: for its rate, length and leads. A step reads no samples through it.
        leads: the positions of the analysed leads in `recording.leads`.
        block: loads a block by its number, for the rare step that must look again.
    """

    settings: Settings
    recording: Recording
    leads: tuple[int, ...]
    extents: tuple[Extent, ...]
    block: Callable[[int], Block]
    _stage: AnyStage
    _parts: Sequence[Mapping[str, Any]]
    _conclusion: Callable[[AnyStage], Any]

    def measures(self, stage: Stage[Measure, Any]) -> Iterator[tuple[Extent, Measure]]:
        """Each block's extent and measure, unpacked one at a time."""
        assert self._stage.conclude
        name = _declared(stage, (self._stage, *self._stage.conclude.measures))
        return zip(self.extents, (part[name] for part in self._parts), strict=True)

    def joined(self, stage: Stage[Measure, Any], axis: int = 0) -> Measure:
        """A stage's measures with each field's arrays joined over the blocks."""
        blocks = [measure for _, measure in self.measures(stage)]
        if len(blocks) == 1:
            return blocks[0]
        names = vars(blocks[0])
        return type(blocks[0])(
            **{name: np.concatenate([vars(one)[name] for one in blocks], axis) for name in names}
        )

    def conclusion(self, stage: Stage[Any, Conclusion]) -> Conclusion:
        """Another stage's conclusion. Ask `stage.enabled(settings)` first if it can be off."""
        assert self._stage.conclude
        _declared(stage, self._stage.conclude.conclusions)
        found: Conclusion = self._conclusion(stage)
        return found


def _declared(stage: AnyStage, allowed: tuple[AnyStage, ...]) -> str:
    if stage not in allowed:
        raise LookupError(f"a step reads the stage {stage.name} without declaring it")
    return stage.name
