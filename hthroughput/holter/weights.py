"""Find and load the fitted models. Importing this does not import JAX."""

import hashlib
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hthroughput.errors import UsageError

Arrange = Callable[[dict[str, Any]], dict[str, Any]]

SHIPPED = Path(__file__).parent
_SHIPPED_FILES = {p.stem: p for p in sorted(SHIPPED.glob("*/*.npz"), key=lambda path: path.name)}


def _files(folder: str) -> dict[str, Path]:
    """The shipped models by name, each replaced by its namesake in `folder` if there is one."""
    own = sorted(Path(folder).glob("*.npz")) if folder else []
    if folder and not own:
        raise UsageError(f"setting findings.models: {folder} is not a folder of .npz models")
    return _SHIPPED_FILES | {path.stem: path for path in own if path.stem in _SHIPPED_FILES}


def unused_models(folder: str) -> list[str]:
    """The files in a folder of models that replace none of this release's."""
    used = set(_files(folder).values())
    return sorted(path.name for path in Path(folder).glob("*.npz") if folder and path not in used)


def models_digest(folder: str = "") -> str:
    """A fingerprint of the models that the setting `findings.models` selects."""
    digest = hashlib.sha256()
    for path in _files(folder).values():
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def model_digest(name: str, folder: str = "") -> str:
    """A fingerprint of one of them."""
    return hashlib.sha256(_files(folder)[name].read_bytes()).hexdigest()[:16]


def load_weights(name: str, folder: str = "", arrange: Arrange = dict) -> dict[str, Any]:
    """One model's arrays on the JAX device, as `arrange` lays them out for the kernels."""
    path = _files(folder)[name]
    return _load(path, path.stat().st_mtime_ns, arrange)


@cache
def _load(path: Path, _modified: int, arrange: Arrange) -> dict[str, Any]:
    import jax

    try:
        with np.load(path) as arrays:
            return jax.device_put(arrange(dict(arrays)))
    except (OSError, LookupError, ValueError, zipfile.BadZipFile) as error:
        raise UsageError(f"{path}: not a model file ({error}); fit it again") from None
