"""One worker process. The pool runs this module; `dask worker --preload` can load it too."""

import ctypes
import gc
import logging
import os
import socket
import sys
import threading
import time
from contextlib import suppress

import psutil

LOOPBACK = "127.0.0.1"
NEEDS_GPU = "--needs-gpu"
# What a worker tells the pool as it starts: before and after JAX finds its device, and at last.
SEEKING, FOUND, JOINED = "seeking a device", "found a device", "joined"
# For our own scheduler and workers: no monitoring that takes time from a core that is all work.
DASK_CONFIG = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1 day",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.diagnostics.nvml": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.http.routes": [],
    "distributed.scheduler.work-stealing-interval": "200ms",
    # A dead local worker is noticed by its socket. A silent one is only suspended.
    "distributed.scheduler.worker-ttl": None,
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}

# glibc's M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD and M_ARENA_MAX.
_MALLOPT = {-1: 256 << 20, -2: 16 << 20, -3: 32 << 20, -8: 1}
_BACKEND_OPTIONS = "--xla_backend_extra_options"
_WATCH_SECONDS = 0.2
_claims: list[socket.socket] = []


def dask_setup(_worker: object = None) -> None:
    """Prepare this process for the analysis. It must not have used JAX yet."""
    _hold_to_core()
    _keep_freed_memory()
    # JAX would take three quarters of a GPU, and the analysis needs far less.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if _BACKEND_OPTIONS not in (flags := os.environ.get("XLA_FLAGS", "")):
        # Kernels compile a third sooner, and short rows are vectorised. It is no compiler option.
        os.environ["XLA_FLAGS"] = (
            f"{flags} {_BACKEND_OPTIONS}=xla_cpu_disable_loop_unrolling".strip()
        )

    import jax

    # On one core, handing a kernel to another thread only costs. JAX reads no variable for this.
    jax.config.update("jax_cpu_enable_async_dispatch", False)


def _hold_to_core() -> None:
    """Move to one core, if possible one that no worker of any job on this machine has claimed.

    XLA sizes its thread pool by the affinity, whatever its flags say.
    """
    if sys.platform != "linux":
        return
    process = psutil.Process()
    cores = sorted(os.sched_getaffinity(0))
    # Start from where the kernel has put us, which tends to be an idle core.
    current = process.cpu_num()
    first = cores.index(current) if current in cores else 0
    cores = cores[first:] + cores[:first]
    # When every core is claimed, a second round of claims spreads the extra workers evenly.
    offers = ((round_, core) for round_ in range(64) for core in cores)
    core = next((core for round_, core in offers if _claim(f"{core}-{round_}")), cores[0])
    for thread in process.threads():
        with suppress(OSError):
            os.sched_setaffinity(thread.id, {core})


def _claim(name: str) -> bool:
    """Hold a name in Linux's abstract socket space until this process ends. Nothing listens."""
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0hthroughput-core-{name}")
    except OSError:
        claim.close()
        return False
    _claims.append(claim)
    return True


def _keep_freed_memory() -> None:
    """Let each block reuse the pages of the one before, instead of faulting in new ones."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for parameter, value in _MALLOPT.items():
            mallopt(parameter, value)


def _follow_client(pid: int) -> None:
    """End when the client does. Waiting on a pipe instead hangs NumPy's import on Windows."""
    # Asking for the parent costs far less than psutil does, but on Windows an orphan keeps it.
    while sys.platform != "win32" and os.getppid() == pid:
        time.sleep(_WATCH_SECONDS)
    with suppress(psutil.Error):
        client = psutil.Process(pid)
        while client.is_running() and client.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(0)


async def _serve(address: str) -> None:
    import dask
    from distributed import Worker

    dask.config.set(DASK_CONFIG)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    worker = await Worker(
        address,
        nthreads=1,
        memory_limit=0,
        host=LOOPBACK,
        dashboard=False,
        dashboard_address=f"{LOOPBACK}:0",
    )
    print(JOINED, flush=True)
    await worker.finished()


def _main() -> None:
    threading.Thread(target=_follow_client, args=(int(sys.argv[1]),), daemon=True).start()
    try:
        gc.disable()
        dask_setup()
        # All that tasks need is loaded before joining, so no task waits at an unready worker.
        import asyncio

        import distributed  # noqa: F401

        from hthroughput.batch.tasks import device_name

        print(SEEKING, flush=True)
        if device_name() == "cpu" and NEEDS_GPU in sys.argv:
            raise RuntimeError("JAX sees no NVIDIA device")
        print(FOUND, flush=True)
        gc.freeze()
        gc.enable()
        # The scheduler's address, which is read only now that no thread imports anything.
        asyncio.run(_serve(input()))
    except Exception as error:
        print(f"{type(error).__name__}: {error}", flush=True)
    os._exit(1)


if __name__ == "__main__":
    _main()
