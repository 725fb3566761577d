import re
import sys
from pathlib import Path

import psutil
import pytest

from tests.batch import reference
from tests.batch.commands import contents, finish, leftovers, listening, started, wait_until
from tests.jobs.slurm import one_node_slurm, queued, slurm

JOBS = Path(__file__).parents[2] / "jobs"


@pytest.fixture(scope="module")
def env():
    with one_node_slurm() as environment:
        yield environment


@pytest.fixture
def base(tmp_path_factory):
    return tmp_path_factory.getbasetemp()


def test_the_array_job_does_each_record_once(env, base, tmp_path):
    options = ("--wait", "--array=1-2", "--cpus-per-task=1")
    arguments = (JOBS / "slurm_array.sbatch", reference.archive(base), "--out", "store")
    with started("sbatch", *options, *arguments, env=env, cwd=tmp_path) as job:
        finish(job)
    assert contents(tmp_path / "store") == contents(reference.undisturbed(base))
    logs = "".join(log.read_text() for log in tmp_path.glob("*.log"))
    counts = [int(count) for count in re.findall(r"(\d+) analysed, 0 up to date", logs)]
    assert (len(counts), sum(counts)) == (2, len(reference.RECORDS))


def test_the_array_job_refuses_an_array_with_gaps():
    env = {
        f"SLURM_ARRAY_TASK_{name}": n
        for name, n in {"ID": "3", "COUNT": "2", "MIN": "3", "MAX": "7"}.items()
    }
    with started("bash", JOBS / "slurm_array.sbatch", env=env) as job:
        assert "SHARDS" in finish(job, 2)[1]


def test_the_dask_job_replaces_a_lost_job_and_leaves_none(env, base, tmp_path):
    options = ("--jobs", 1, "--cores", 2, "--poll-seconds", 1)
    arguments = (*options, "--", reference.archive(base), "--out", "store")
    with started(
        sys.executable, JOBS / "slurm_archive.py", *arguments, env=env, cwd=tmp_path
    ) as job:
        (first,) = wait_until(lambda: queued(env), job)
        slurm(env, "scancel", first)
        wait_until(lambda: list(tmp_path.glob("store/data/*")), job)
        assert first not in queued(env)
        assert listening(psutil.Process(job.pid)) == {"127.0.0.1"}
        finish(job)
    assert contents(tmp_path / "store") == contents(reference.undisturbed(base))
    assert not leftovers(tmp_path / "store")
    wait_until(lambda: not queued(env))


def test_the_dask_job_stops_when_slurm_refuses(env, base, tmp_path):
    arguments = ("--partition", "absent", "--", reference.archive(base), "--out", "store")
    with started(
        sys.executable, JOBS / "slurm_archive.py", *arguments, env=env, cwd=tmp_path
    ) as job:
        _, errors = finish(job, 143)
    assert "No workers can be had from Slurm" in errors
    assert "invalid partition" in errors
