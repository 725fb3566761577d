"""Which stages the settings ask for, in what order, and which of their steps must run."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Any

from hthroughput.holter.stage import AnyStage, Step
from hthroughput.holter.stages import STAGES
from hthroughput.holter.weights import model_digest
from hthroughput.settings import Settings
from hthroughput.signal.blocks import cut_record
from hthroughput.version import RESULTS_REVISION, SUMMARY_REVISION

# A digest of all that a step's result depends on, by the step's name.
Signatures = dict[str, str]
SUMMARY = "summary"


@dataclass(frozen=True)
class Due:
    """The names of the stages whose measure, and of those whose conclusion, must be made."""

    measures: frozenset[str]
    conclusions: frozenset[str]


def in_order(wanted: Callable[[AnyStage], bool] = lambda _: True) -> tuple[AnyStage, ...]:
    """The wanted stages of the list and those that they need, each after what it needs."""
    found: dict[str, AnyStage] = {}

    def visit(stages: Iterable[AnyStage]) -> None:
        for stage in filter(wanted, stages):
            if stage.name not in found:
                visit(stage.needs)
                found[stage.name] = stage

    visit(STAGES)
    return tuple(found.values())


@lru_cache(maxsize=8)
def active_stages(settings: Settings) -> tuple[AnyStage, ...]:
    """The stages that are switched on, in order."""
    return in_order(lambda stage: stage.enabled(settings))


@lru_cache(maxsize=8)
def concluding(settings: Settings) -> tuple[tuple[AnyStage, frozenset[AnyStage]], ...]:
    """Each stage that concludes, with the stages that no later one reads."""
    stages = [stage for stage in active_stages(settings) if stage.conclude]
    last_reader = {one: stage for stage in stages for one in (stage, *stage.needs)}
    return tuple(
        (stage, frozenset(one for one, last in last_reader.items() if last is stage))
        for stage in stages
    )


@lru_cache(maxsize=8)
def read_by_conclusions(settings: Settings) -> frozenset[AnyStage]:
    """The stages whose measures a conclusion may read."""
    stages = active_stages(settings)
    return frozenset(one for s in stages if s.conclude for one in (s, *s.conclude.measures))


@lru_cache(maxsize=8)
def halo_seconds(settings: Settings) -> float:
    """How far the slowest filter reaches."""
    return max(stage.halo(settings) for stage in active_stages(settings))


def sign(settings: Settings) -> Signatures:
    """The signature of every step under these settings, and of the summary."""
    signatures: Signatures = {}
    # How far around a block is read changes the rounding in every stage.
    halo = cut_record(1, 1, halo_seconds(settings))[0].halo

    def signature(stage: AnyStage, step: Step[Any, Any]) -> str:
        read = [_measure_of(other) for other in (stage, *step.measures)]
        read += [other.name for other in step.conclusions]
        return _digest(
            [RESULTS_REVISION, halo, stage.name, stage.revision],
            [attrgetter(name)(settings) for name in step.settings],
            [model_digest(name, settings.findings.models) for name in step.models],
            [signatures.get(name) for name in read],
        )

    for stage in active_stages(settings):
        if stage.measure:
            signatures[_measure_of(stage)] = signature(stage, stage.measure)
        if stage.conclude:
            signatures[stage.name] = signature(stage, stage.conclude)
    signatures[SUMMARY] = _digest(SUMMARY_REVISION, signatures, shaping(settings.to_dict()))
    return signatures


def shaping(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The settings by their full names, without the models' folder: only its files count."""
    named = {f"{table}.{name}": v for table, own in tables.items() for name, v in own.items()}
    return {name: value for name, value in named.items() if name != "findings.models"}


def find_due(settings: Settings, wanted: Signatures, stored: Signatures) -> Due:
    """The steps that turn a result with the `stored` signatures into one with those `wanted`."""

    def differs(name: str) -> bool:
        return name not in stored or stored[name] != wanted[name]

    measures, conclusions, read = set(), set(), set()
    for stage in reversed(active_stages(settings)):
        if stage.conclude and differs(stage.name):
            conclusions.add(stage.name)
            read |= {stage, *stage.conclude.measures}
        if stage.measure and (differs(_measure_of(stage)) if stage.stored else stage in read):
            measures.add(stage.name)
            read |= set(stage.measure.measures)
    return Due(frozenset(measures), frozenset(conclusions))


@lru_cache(maxsize=8)
def all_due(settings: Settings) -> Due:
    """The steps of a record of which nothing is stored."""
    return find_due(settings, {}, {})


def _measure_of(stage: AnyStage) -> str:
    return f"{stage.name}.measure"


def _digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:12]
