"""Start local worker processes, replace those that die, and stop them.

They are plain subprocesses rather than dask's nannies, so they import JAX while the client imports
dask, need no `__main__` guard in the caller's script, and end when the client does.
"""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

from hthroughput.batch.worker import COMPILE_AHEAD
from hthroughput.errors import HthroughputError

_FAILED_STARTS = 5
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLOSC_NTHREADS")


def worker_environment() -> dict[str, str]:
    """This process's variables, with one thread for each library and huge pages for the heap."""
    huge_pages = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}
    return huge_pages | dict(os.environ) | dict.fromkeys(_ONE_THREAD, "1")


class Pool:
    """Single-threaded workers. With `gpus`, each is given one of them in turn."""

    def __init__(self, gpus: list[str]) -> None:
        self._gpus = gpus
        self._lock = threading.Lock()
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._keepers: list[threading.Thread] = []
        self._address: str | None = None
        self._stopped = False
        self._problem = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        for keeper in self._keepers:
            keeper.join()

    def grow(self, size: int) -> None:
        """Start workers until there are `size`."""
        for slot in range(len(self._keepers), size):
            keeper = threading.Thread(target=self._keep, args=(slot,), daemon=True)
            keeper.start()
            self._keepers.append(keeper)

    def connect(self, address: str) -> None:
        """Tell present and future workers where the scheduler is."""
        with self._lock:
            self._address = address
            for process in self._processes.values():
                self._tell(process)

    def check(self) -> None:
        """Raise if no worker is left, and none can be started."""
        if not any(keeper.is_alive() for keeper in self._keepers):
            raise HthroughputError(f"the workers cannot start: {self._problem}")

    def stop(self) -> None:
        """Kill the workers. What they were writing is not yet part of any result."""
        with self._lock:
            self._stopped = True
            for process in self._processes.values():
                process.kill()

    def _keep(self, slot: int) -> None:
        """Keep one worker running, until it has died several times in a row before it joined."""
        if hasattr(signal, "pthread_sigmask"):
            # Inherited by the worker: Ctrl-C reaches the whole group, but is the client's affair.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        failed_starts = 0
        while failed_starts < _FAILED_STARTS:
            with self._lock:
                if self._stopped:
                    return
                try:
                    process = self._processes[slot] = self._spawn(slot)
                except OSError as error:
                    self._problem = str(error)
                    return
                self._tell(process)
            assert process.stdout and process.stdin
            with process.stdout:
                said = process.stdout.read().decode(errors="replace").strip()
            status = process.wait()
            with self._lock:
                del self._processes[slot]
                process.stdin.close()
            failed_starts = 0 if said.endswith("joined") else failed_starts + 1
            self._problem = said or f"they end with status {status}, perhaps for lack of memory"

    def _spawn(self, slot: int) -> subprocess.Popen[bytes]:
        environment = worker_environment()
        environment["PYTHONPATH"] = os.pathsep.join(str(Path(p).absolute()) for p in sys.path)
        if self._gpus:
            environment["CUDA_VISIBLE_DEVICES"] = self._gpus[slot % len(self._gpus)]
        command = [sys.executable, "-P", "-m", "hthroughput.batch.worker"]
        if slot % 2:
            command.append(COMPILE_AHEAD)
        pipe = subprocess.PIPE
        return subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=pipe, env=environment)

    def _tell(self, process: subprocess.Popen[bytes]) -> None:
        if self._address and process.stdin:
            with suppress(OSError):
                process.stdin.write(f"{self._address}\n".encode())
