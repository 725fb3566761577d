"""One record's analysis in three steps: plan it, measure each block, and conclude from them all."""

from collections import ChainMap
from collections.abc import Callable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.caveats import list_caveats
from hthroughput.holter.schedule import (
    Due,
    active_stages,
    all_due,
    concluding,
    halo_seconds,
    read_by_conclusions,
)
from hthroughput.holter.stage import AnyStage, BlockInputs, RecordInputs
from hthroughput.holter.summary import summarise
from hthroughput.holter.threads import one_blas_thread
from hthroughput.holter.turns import Turns, complete
from hthroughput.kernels.sharing import BeingCompiled, other_work
from hthroughput.readers.recording import Recording, Samples
from hthroughput.settings import Settings
from hthroughput.signal.blocks import Block, Extent, cut_record

Arrays = dict[str, NDArray[Any]]
# The measures of one block, by the names of their stages.
Part = Mapping[str, Any]
Value = TypeVar("Value")

_NOTHING: Part = MappingProxyType({})


@dataclass(frozen=True)
class Plan:
    """What every block of a record needs to know. Small and picklable."""

    recording: Recording
    leads: tuple[int, ...]
    settings: Settings
    extents: tuple[Extent, ...]
    due: Due
    # Empty for a record of one block, which surveys itself and is then read only once.
    surveys: dict[str, Any]

    @property
    def measuring(self) -> list[AnyStage]:
        """The stages whose measure is due, in order."""
        return [stage for stage in active_stages(self.settings) if stage.name in self.due.measures]


@dataclass(frozen=True)
class Result:
    """A record's variables by their registry names, its summary, and what to warn of."""

    arrays: MutableMapping[str, NDArray[Any]]
    summary: dict[str, Any]
    warnings: tuple[str, ...]


class Ledger:
    """Takes a record's conclusions as they are made. This one holds them in memory."""

    def __init__(self) -> None:
        self.arrays: MutableMapping[str, NDArray[Any]] = {}
        self.warnings: list[str] = []
        self._held: dict[str, Any] = {}

    def add(self, stage: AnyStage, conclusion: Any) -> None:
        """Take a new conclusion."""
        self._held[stage.name] = conclusion
        self.warnings += getattr(conclusion, "warnings", ())
        for variable in stage.variables:
            if (values := getattr(conclusion, variable.name)) is not None:
                self.arrays[variable.name] = values

    def keep(self, stage: AnyStage) -> None:
        """Take over the stage's conclusion from the earlier result."""
        raise LookupError(f"there is no earlier result to take {stage.name} from")

    def get(self, stage: AnyStage) -> Any:
        """A conclusion that was added or kept."""
        return self._held[stage.name]

    def release(self, stage: AnyStage) -> None:
        """No later stage reads this conclusion."""
        self._held.pop(stage.name, None)


def plan_record(
    recording: Recording, leads: tuple[int, ...], settings: Settings, due: Due | None = None
) -> Plan:
    """Cut the record into blocks, and survey its beginning. Without `due`, every step runs."""
    extents = cut_record(recording.n_samples, recording.fs, halo_seconds(settings))
    plan = Plan(recording, leads, settings, extents, due or all_due(settings), {})
    if len(extents) == 1:
        return plan
    try:
        with other_work(due is None):
            return replace(plan, surveys=_survey(plan))
    except BeingCompiled:
        # Instead of waiting, compile the other stages' kernels, by trying them on the first block.
        analyse_block(replace(plan, extents=extents[:1]), 0)
        return replace(plan, surveys=_survey(plan))


def analyse_block(plan: Plan, number: int, earlier: Part = _NOTHING) -> dict[str, Any]:
    """`measure_block`, without a pause."""
    return complete(measure_block(plan, number, None, earlier))


def measure_block(
    plan: Plan, number: int, samples: Samples | None, earlier: Part
) -> Turns[dict[str, Any]]:
    """The due measures of one block, without those that only other measures read.

    `samples` are those of its extent, for every lead, if already read. `earlier` has the measures
    that are not due.
    """
    new: dict[str, Any] = {}
    known = ChainMap(new, earlier)  # type: ignore[arg-type]
    with one_blas_thread():
        block = load_block(plan, number, samples)
        waiting, put_off = dict.fromkeys(plan.measuring), list[AnyStage]()
        while waiting:
            yield
            # At first use, workers so compile different stages' kernels, and swap them.
            ready = (
                s for s in waiting if s.measure and waiting.keys().isdisjoint(s.measure.measures)
            )
            untried = next((stage for stage in ready if stage not in put_off), None)
            stage = untried or put_off[0]
            try:
                with other_work(untried is not None):
                    new[stage.name] = _measure(plan, stage, block, known)
            except BeingCompiled:
                put_off.append(stage)
            else:
                del waiting[stage]
                put_off.clear()
    read = read_by_conclusions(plan.settings)
    return {s.name: new[s.name] for s in plan.measuring if s.stored or s in read}


def finish_record(plan: Plan, parts: Sequence[Part], ledger: Ledger) -> Turns[Result]:
    """Conclude from the parts of all blocks, in order, and summarise the record."""
    recording, settings = plan.recording, plan.settings
    load: Callable[[int], Block] = partial(load_block, plan)
    with one_blas_thread():
        for stage, done_with in concluding(settings):
            assert stage.conclude
            yield
            if stage.name in plan.due.conclusions:
                inputs = RecordInputs(
                    settings, recording, plan.leads, plan.extents, load, stage, parts, ledger.get
                )
                ledger.add(stage, _read_only(_as_declared(stage, stage.conclude.run(inputs))))
            else:
                ledger.keep(stage)
            for one in done_with:
                ledger.release(one)
        yield
        names = [recording.leads[lead].name for lead in plan.leads]
        summary = summarise(ledger.arrays, recording, names, settings)
    caveats = list_caveats(ledger.arrays, recording.fs, recording.n_samples, settings.findings)
    return Result(ledger.arrays, summary, (*recording.warnings, *caveats, *ledger.warnings))


def analyse_recording(recording: Recording, leads: tuple[int, ...], settings: Settings) -> Result:
    """All three steps, in this process."""
    plan = plan_record(recording, leads, settings)
    parts = [analyse_block(plan, number) for number in range(len(plan.extents))]
    return complete(finish_record(plan, parts, Ledger()))


def load_block(plan: Plan, number: int, samples: Samples | None = None) -> Block:
    """The analysed leads over one extent."""
    recording, extent = plan.recording, plan.extents[number]
    if samples is None:
        samples = recording.read(extent.read_start, extent.read_stop)
    scales = [recording.leads[lead] for lead in plan.leads]
    return Block([np.asarray(samples[lead]) for lead in plan.leads], recording.fs, extent, scales)


def _measure(plan: Plan, stage: AnyStage, block: Block, known: Part) -> Any:
    assert stage.measure
    survey = plan.surveys.get(stage.name)
    if stage.survey and len(plan.extents) == 1:
        survey = stage.survey([block], plan.settings)
    inputs = BlockInputs(plan.settings, plan.recording, survey, stage.measure.measures, known)
    return _read_only(stage.measure.run(block, inputs))


def _survey(plan: Plan) -> dict[str, Any]:
    surveys = {stage.name: stage.survey for stage in plan.measuring if stage.survey}
    load, later = partial(load_block, plan), range(1, len(plan.extents))
    with one_blas_thread():
        first = [load(0)] if surveys else []
        return {
            name: survey(chain(first, map(load, later)), plan.settings)
            for name, survey in surveys.items()
        }


def _as_declared(stage: AnyStage, conclusion: Value) -> Value:
    """With each variable in its stored type, so that later stages see what a store gives back."""
    cast = {
        variable.name: np.asarray(values, variable.dtype)
        for variable in stage.variables
        if (values := getattr(conclusion, variable.name)) is not None
        and not (type(values) is np.ndarray and values.dtype == variable.dtype)
    }
    return replace(conclusion, **cast) if cast else conclusion  # type: ignore[type-var]


def _read_only(value: Value) -> Value:
    for member in vars(value).values():
        if isinstance(member, np.ndarray):
            member.setflags(write=False)
    return value
