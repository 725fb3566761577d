"""How many workers this process may use: its GPUs, or else its cores and memory."""

import math
import os
import pkgutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import psutil

_WORKER_BYTES = 1 << 30
_ROOT = Path("/")


def find_gpus() -> list[str]:
    """The CUDA devices that JAX would use here, found without importing it."""
    platforms = os.environ.get("JAX_PLATFORMS") or "cuda"
    plugins = find_spec("jax_plugins")
    names = pkgutil.iter_modules(plugins.submodule_search_locations) if plugins else ()
    if platforms.startswith("cpu") or not any("cuda" in module.name for module in names):
        return []
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [gpu for gpu in visible.replace(" ", "").split(",") if gpu and gpu[0] != "-"]
    query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
    try:
        return subprocess.check_output(query, text=True, timeout=30).split()
    except (OSError, subprocess.SubprocessError):
        return []


def count_cpu_workers() -> int:
    """One worker for each core that affinity and cgroup quotas allow, and each GiB of memory.

    dask's own count reads one cgroup only, while Slurm and systemd set limits on its parents.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1, psutil.virtual_memory().total // _WORKER_BYTES]
    for group in _cgroups():
        # A file is missing where its controller is off, and says `max` or -1 for no limit.
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                if quota > 0:
                    limits.append(math.ceil(quota / period))
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((group / name).read_text()) // _WORKER_BYTES)
    return max(min(limits), 1)


def _cgroups() -> Iterator[Path]:
    """The folders of this process's cgroups and of all above them, in version 1 and 2."""
    with suppress(OSError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            for above in (group, *group.parents):
                yield _ROOT / "sys/fs/cgroup" / controllers / above
