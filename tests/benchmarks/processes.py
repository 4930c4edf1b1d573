"""Fresh processes, so that one measurement's memory and caches cannot leak into the next."""

import json
import os
import platform
import resource
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class ProcessError(Exception):
    """A measured process did not finish."""


def peak_bytes():
    """This process's greatest resident memory so far."""
    # On Linux, getrusage would also count the parent's memory at the time of the fork.
    if sys.platform == "linux":
        return 1024 * int(_system_entry("/proc/self/status", "VmHWM").split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def run(command, folder=ROOT, **variables):
    """The output of a command that imports this checkout, whichever one is installed."""
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **variables}
    done = subprocess.run(list(map(str, command)), cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise ProcessError(f"exit status {done.returncode}\n{done.stderr[-3000:]}")
    return done.stdout


def run_module(name, *arguments, python=sys.executable, **variables):
    """Run a module of this folder, which ends by printing one line of JSON."""
    return json.loads(run([python, "-m", f"{__package__}.{name}", *arguments], **variables).splitlines()[-1])


def cores():
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()


def hardware():
    processor = _system_entry("/proc/cpuinfo", "model name") if sys.platform == "linux" else platform.processor()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return f"{cores()} cores of {processor or platform.machine()}, {memory / 1e9:.0f} GB, {platform.system()}"


def _system_entry(path, name):
    lines = Path(path).read_text().splitlines()
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), "")
