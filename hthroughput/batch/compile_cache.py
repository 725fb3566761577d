"""Keep JAX's compiled kernels between runs.

JAX's own file cache writes in place and never rewrites, so a killed writer spoils an entry for
good. This one replaces entries atomically, checks them, and treats any trouble as a miss.
"""

import hashlib
import os
import platform
from contextlib import suppress
from pathlib import Path

from hthroughput.store.files import LocalFiles

_MOST_ENTRIES = 1000
_DIGEST_BYTES = hashlib.sha256().digest_size
_CPU_FACTS = ("vendor_id", "model", "flags", "Features", "CPU implementer", "CPU part")


class CompileCache:
    """Compiled code by JAX's key, in one folder that any number of processes may share."""

    def __init__(self, folder: Path) -> None:
        # JAX reads this attribute of its caches.
        self._path = folder
        self._files = LocalFiles(folder)

    def get(self, key: str) -> bytes | None:
        """The entry, if it is there and whole."""
        try:
            content = self._files.read(key)
        except OSError:
            return None
        digest, value = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        return value if hashlib.sha256(value).digest() == digest else None

    def put(self, key: str, value: bytes) -> None:
        """Store an entry if possible, and drop the oldest beyond the limit."""
        with suppress(OSError):
            self._files.write(key, hashlib.sha256(value).digest() + value, sync=False)
            entries = self._files.list()
            for name in sorted(entries, key=entries.__getitem__)[:-_MOST_ENTRIES]:
                self._files.remove(name)


def cache_folder() -> Path | None:
    """This user's folder for this kind of CPU; None if caching is off or would be unsafe."""
    chosen = os.environ.get("HTHROUGHPUT_CACHE", "")
    if chosen.lower() in ("off", "0"):
        return None
    try:
        caches = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
        folder = Path(chosen or caches / "hthroughput").expanduser() / f"kernels-{_cpu_kind()}"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    # Whoever can write compiled code here can run it as this user.
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return folder


def use_compile_cache() -> None:
    """Make JAX use the cache in this process."""
    import jax
    from jax._src import compilation_cache

    # JAX has no public way to supply a cache. Should this hook go, kernels are just compiled.
    if hasattr(compilation_cache, "get_file_cache") and (folder := cache_folder()):
        compilation_cache.get_file_cache = lambda path: (CompileCache(folder), path)  # type: ignore[assignment,return-value]
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        jax.config.update("jax_persistent_cache_enable_xla_caches", "none")


def _cpu_kind() -> str:
    """A home folder may be shared by nodes whose processors do not run each other's code."""
    facts = [platform.machine()]
    try:
        with Path("/proc/cpuinfo").open() as lines:
            for line in iter(lambda: lines.readline().strip(), ""):
                if line.startswith(_CPU_FACTS):
                    facts.append(line)
    except OSError:
        facts.append(platform.node())
    return hashlib.sha256("\n".join(facts).encode()).hexdigest()[:12]
