"""A private Slurm cluster on the loopback interface: one machine, seen as two nodes."""

import contextlib
import getpass
import ipaddress
import os
import socket
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import pytest

from tests import support

# Each question starts a process and wakes the daemons, on cores that the jobs need.
_PAUSE_S = 0.3
_CONFIGURATION = """\
ClusterName=urbansim
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={home}/munge.socket,cred_expire=5
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool-%n
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=one NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=2 RealMemory=8000
NodeName=two NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} CPUs=2 RealMemory=8000
PartitionName=main Nodes=one,two Default=YES State=UP
"""


class Cluster:
    def __init__(self, environment):
        self.environment = environment

    def call(self, *command, cwd=None, **variables):
        environment = self.environment | variables
        return subprocess.run(
            list(map(str, command)), env=environment, cwd=cwd, capture_output=True, text=True, timeout=200
        )

    def finish(self, job, folder):
        """Wait for a job, or all tasks of an array, and return the logs. sbatch --wait polls too slowly."""
        support.wait_for(lambda: not self.call("squeue", "-h", "-j", job).stdout, f"job {job}", 150, _PAUSE_S)
        logs = "".join(path.read_text() for path in sorted(folder.glob(f"slurm-{job}*.out")))
        states = self.call("squeue", "-h", "-t", "all", "-j", job, "-o", "%T").stdout.split()
        assert set(states) == {"COMPLETED"}, logs
        return logs

    def submit(self, *arguments, cwd, **variables):
        done = self.call("sbatch", "--parsable", *arguments, cwd=cwd, **variables)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()


def _free_ports(count):
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


@contextlib.contextmanager
def running():
    munged, slurmctld, slurmd, _ = map(support.need, ("munged", "slurmctld", "slurmd", "sbatch"))
    host = socket.gethostname()
    if os.geteuid() != 0:
        pytest.skip("slurmd needs root")
    if not ipaddress.ip_address(socket.gethostbyname(host)).is_loopback:
        pytest.skip(f"the daemons would listen at {host}, which is not a loopback address")
    with tempfile.TemporaryDirectory(prefix="slurm-") as home, contextlib.ExitStack() as stack:
        Path(home, "slurm.conf").write_text(
            _CONFIGURATION.format(host=host.split(".")[0], home=home, user=getpass.getuser(), ports=_free_ports(3))
        )
        Path(home, "key").write_bytes(os.urandom(128))
        Path(home, "key").chmod(0o600)
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("SLURM", "SBATCH"))}
        environment |= {
            "SLURM_CONF": f"{home}/slurm.conf",
            "PATH": f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}",
        }
        log = stack.enter_context(Path(home, "daemons.log").open("w"))

        def daemon(*command):
            process = stack.enter_context(subprocess.Popen(command, env=environment, stdout=log, stderr=log))
            stack.callback(process.terminate)

        files = {"socket": "munge.socket", "key-file": "key", "pid-file": "munge.pid", "seed-file": "seed"}
        daemon(munged, "--foreground", "--force", *(f"--{option}={home}/{name}" for option, name in files.items()))
        support.wait_for(Path(home, "munge.socket").exists, "munged")
        daemon(slurmctld, "-D", "-c")
        for node in ("one", "two"):
            daemon(slurmd, "-D", "-N", node)
        cluster = Cluster(environment)
        support.wait_for(
            lambda: cluster.call("sinfo", "-h", "-o", "%D %T").stdout.strip() == "2 idle", "the nodes", 40, _PAUSE_S
        )
        stack.callback(cluster.call, "scancel", "--partition=main")
        yield cluster
