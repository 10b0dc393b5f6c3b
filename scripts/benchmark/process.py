"""Runs one command and measures it, with every process that it starts."""

import os
import resource
import select
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

SAMPLE_SECONDS = 0.01
PAGE_MB = resource.getpagesize() / 2**20
MACHINE_MB = os.sysconf("SC_PHYS_PAGES") * PAGE_MB
MEMORY_LIMIT_MB = 0.8 * MACHINE_MB
# Each command leads a process group of its own, which an interrupt from the terminal does not reach.
_running: set[int] = set()


@dataclass
class Run:
    cpu: float
    wall: float
    peak_mb: float
    stopped: str = ""  # why it did not finish, short enough for a table's cell
    error: str = ""
    result: dict[str, Any] = field(default_factory=dict)

    @property
    def finished(self) -> bool:
        return not self.stopped


def resident_mb(pid: int) -> float:
    """The resident memory of a process and its descendants. Pages that they share count once for each."""
    total = 0.0
    with suppress(OSError):  # It may end at any moment.
        total += int(Path(f"/proc/{pid}/statm").read_bytes().split()[1]) * PAGE_MB
        for thread in os.listdir(f"/proc/{pid}/task"):
            children = Path(f"/proc/{pid}/task/{thread}/children").read_bytes().split()
            total += sum(resident_mb(int(child)) for child in children)
    return total


def stop_all() -> None:
    for group in list(_running):
        with suppress(ProcessLookupError):
            os.killpg(group, signal.SIGKILL)


def watch(pid: int, limit: float, period: float, cap_mb: float) -> tuple[float, str]:
    """Waits for a process to end or pass a limit. Gives its peak memory, and the limit that it passed."""
    deadline, peak_mb, ended = time.monotonic() + limit, 0.0, os.pidfd_open(pid)
    try:
        while not select.select([ended], [], [], period)[0]:
            peak_mb = max(peak_mb, resident_mb(pid))
            if peak_mb > cap_mb:
                return peak_mb, f"over {cap_mb / 1024:.0f} GB"
            if time.monotonic() > deadline:
                return peak_mb, f"over {limit:g} s"
        return peak_mb, ""
    finally:
        os.close(ended)


def measure(
    command: Sequence[str | Path],
    folder: Path,
    limit: float,
    ok: tuple[int, ...] = (0,),
    period: float = SAMPLE_SECONDS,
    cap_mb: float = MEMORY_LIMIT_MB,
) -> tuple[Run, bytes]:
    """Gives the cost of a command and its standard output. `limit` is in seconds of elapsed time."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        start = time.monotonic()
        child = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err, process_group=0
        )
        _running.add(child.pid)
        try:
            peak_mb, stopped = watch(child.pid, limit, period, min(cap_mb, MEMORY_LIMIT_MB))
        finally:
            os.killpg(child.pid, signal.SIGKILL)
            _running.remove(child.pid)
            _, status, usage = os.wait4(child.pid, 0)
        wall = time.monotonic() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        # The kernel's peak catches what falls between samples, but a child inherits this script's.
        if usage.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss:
            peak_mb = max(peak_mb, usage.ru_maxrss / 1024)
        run = Run(usage.ru_utime + usage.ru_stime, wall, peak_mb, stopped)
        if run.finished and child.returncode not in ok:
            err.seek(0)
            run.stopped = "failed"
            run.error = f"status {child.returncode}: {err.read()[-1000:].decode(errors='replace').strip()}"
        out.seek(0)
        return run, out.read()
