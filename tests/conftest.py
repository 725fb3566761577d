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


@pytest.fixture(scope="module")
def bucket():
    """An empty bucket on a moto server on loopback."""
    import s3fs
    from moto.moto_api._internal.models import moto_api_backend
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        s3fs.S3FileSystem().mkdir("bucket")
        yield "s3://bucket"
        s3fs.S3FileSystem.clear_instance_cache()
    server.stop()
    # moto keeps its buckets in the process, where the next module's server would find them.
    moto_api_backend.reset()
