"""Measures processes: a whole `tocpur` command's time and peak memory, or a running one's size."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from tocpur_ros.errors import InputError

# A process's peak memory includes its parent's, so a small one starts the command.
METER = """
import resource, subprocess, sys, time
began = time.monotonic()
subprocess.run(sys.argv[1:])
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
print(time.monotonic() - began, megabytes, file=sys.stderr)
"""


class Metered(NamedTuple):
    """A command's stdout, wall time and peak memory."""

    output: str
    seconds: float
    megabytes: float


def megabytes(pid: int) -> float:
    """A running process's resident size. Linux only."""
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return round(pages * os.sysconf("SC_PAGE_SIZE") / 1e6, 1)


def metered(*arguments: object) -> Metered:
    """Run `tocpur` with these arguments, and measure it. Raises InputError if it prints nothing."""
    words = list(map(str, arguments))
    command = [sys.executable, "-c", METER, sys.executable, "-m", "tocpur_ros", *words]
    done = subprocess.run(command, capture_output=True, text=True)
    messages, _, reading = done.stderr.rstrip().rpartition("\n")
    if not done.stdout:
        raise InputError(f"`tocpur {' '.join(words)}` failed:\n{messages}")
    seconds, peak = map(float, reading.split())
    return Metered(done.stdout, seconds, peak)
