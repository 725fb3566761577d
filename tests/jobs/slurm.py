"""A private one-node Slurm on loopback, from Debian's slurm-wlm and munge."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.batch.commands import started, wait_until

CONFIG = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8192
PartitionName=all Nodes=ALL Default=YES
"""


@contextmanager
def one_node_slurm():
    """Yields the environment in which Slurm's commands reach it."""
    host = socket.gethostname().partition(".")[0]
    if os.geteuid() or not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))):
        pytest.skip("needs root, and slurm-wlm and munge installed")
    if socket.gethostbyname(socket.gethostname()) != "127.0.0.1":
        pytest.skip("Slurm listens on the host name's address, which is not 127.0.0.1 here")
    with ExitStack() as stack:
        # A socket's path must be short.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        config = folder / "slurm.conf"
        config.write_text(CONFIG.format(host=host, ports=_free_ports(), folder=folder))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        env = {"SLURM_CONF": str(config), "PATH": path}

        def daemon(*command):
            log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
            return stack.enter_context(started(*command, env=env, stdout=log, stderr=log))

        files = (f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed"))
        munge = daemon(
            "munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files
        )
        wait_until((folder / "munge.socket").exists, munge)
        controller = daemon("slurmctld", "-D")
        daemon("slurmd", "-D", "-N", host)
        wait_until(lambda: slurm(env, "sinfo", "--noheader", "--format=%t") == ["idle"], controller)
        try:
            yield env
        finally:
            slurm(env, "scancel", "--me")
            wait_until(lambda: not queued(env))


def slurm(env, *command):
    """The words that a Slurm command prints."""
    done = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
    return done.stdout.split()


def queued(env):
    return slurm(env, "squeue", "--noheader", "--format=%i")


def _free_ports():
    with socket.socket() as one, socket.socket() as other:
        for free in (one, other):
            free.bind(("127.0.0.1", 0))
        return [free.getsockname()[1] for free in (one, other)]
