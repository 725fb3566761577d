import os
from pathlib import Path

import pytest
from hypothesis import settings

# Set through the environment, so that JAX is strict in worker processes too.
os.environ.setdefault("JAX_NUMPY_RANK_PROMOTION", "raise")
os.environ.setdefault("JAX_NUMPY_DTYPE_PROMOTION", "strict")
os.environ.setdefault("HTHROUGHPUT_CACHE", str(Path(__file__).parents[1] / "build/cache"))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_sessionstart():
    """Compile each kernel once for all test processes."""
    from hthroughput.batch.compile_cache import use_compile_cache

    use_compile_cache()


@pytest.fixture(scope="session")
def data():
    """The folder of public records. A test that needs them is skipped without it, except in CI."""
    folder = os.environ.get("HTHROUGHPUT_DATA")
    if folder and (Path(folder) / "mitdb").is_dir():
        return Path(folder).resolve()
    reason = "set HTHROUGHPUT_DATA to a folder of public records (see docs/development.md)"
    if folder or os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
