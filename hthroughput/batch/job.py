"""What one `analyze` asks of every record, and the checks of its options."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path

from hthroughput.errors import UsageError
from hthroughput.readers.limits import MAX_HZ, MIN_HZ
from hthroughput.readers.sources import Source
from hthroughput.settings import Settings
from hthroughput.store.store import Store
from hthroughput.version import RESULTS_REVISION

Leads = str | int | Sequence[str | int] | None


@dataclass(frozen=True)
class Job:
    """Goes with every task. `models` and `revision` let a worker see that it runs other code."""

    store: Store
    settings: Settings
    leads: Leads
    fs: float | None
    chunk_seconds: float | None
    models: str
    revision: int = RESULTS_REVISION


@dataclass(frozen=True)
class Todo:
    """A record to analyse, and the generation of it that was found wanting, if any."""

    source: Source
    outdated: str | None = None


def check_options(
    workers: int | None,
    chunk_seconds: float | None,
    fs: float | None,
    shard: tuple[int, int] | None,
) -> None:
    """Refuse impossible options before anything is read or written."""
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise UsageError(f"workers must be a whole number from 1, not {workers!r}")
    if chunk_seconds is not None and not (
        isinstance(chunk_seconds, Real) and 0 < chunk_seconds < math.inf
    ):
        raise UsageError(f"chunk-seconds must be a positive number, not {chunk_seconds!r}")
    if fs is not None and not (isinstance(fs, Real) and MIN_HZ <= fs <= MAX_HZ):
        raise UsageError(f"fs must be {MIN_HZ} to {MAX_HZ:,} Hz, not {fs!r}")
    match shard:
        case None:
            pass
        case (int(index), int(count)) if 0 <= index <= count and count >= 1:
            pass
        case _:
            raise UsageError(f"shard must be I of N, with I from 0 to N, not {shard!r}")


def check_settings(settings: Settings | None) -> Settings:
    """The settings to use, with a path to the models that holds in any working directory."""
    if settings is None:
        return Settings()
    if not isinstance(settings, Settings):
        raise UsageError(
            f"settings must come from Settings.from_toml or Settings.from_dict, not {settings!r}"
        )
    if not settings.findings.models:
        return settings
    models = str(Path(settings.findings.models).expanduser().absolute())
    return replace(settings, findings=replace(settings.findings, models=models))


def in_shard(record: str, shard: tuple[int, int]) -> bool:
    """Whether a record falls to a shard. The answer does not change as the archive grows."""
    index, count = shard
    return int.from_bytes(hashlib.sha256(record.encode()).digest()[:8]) % count == index % count
