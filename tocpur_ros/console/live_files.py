"""What the console reads from the base's disk: the site that is patrolled, and the report."""

from __future__ import annotations

import asyncio
import json
import math
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.console.floor_plan import floor_plan
from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.loading import load_site

REPORT_KEPT_SECONDS = 5.0
ELSEWHERE = "Run the console on the base's computer, as a user who may read its state folder."


class PatrolFiles:
    """Caches the floor plan and the report. Only one request at a time makes each."""

    def __init__(self) -> None:
        self._floor_lock, self._report_lock = asyncio.Lock(), asyncio.Lock()
        self._floor, self._floor_digest = b"", None
        self._report, self._report_made = b"", -math.inf

    async def floor(self, state: Mapping[str, Any]) -> bytes:
        """The JSON of the site's floor plan, with its `digest`."""
        async with self._floor_lock:
            if state["site_digest"] != self._floor_digest:
                self._floor = await asyncio.to_thread(_floor_of, state)
                self._floor_digest = state["site_digest"]
            return self._floor

    async def report(self, state: Mapping[str, Any]) -> bytes:
        """The report's HTML, which is made anew if it is more than a few seconds old."""
        if not state["folder"] or not Path(state["folder"]).is_dir():
            raise InputError(f"The patrol's state folder is not here. {ELSEWHERE}")
        async with self._report_lock:
            if time.monotonic() - self._report_made > REPORT_KEPT_SECONDS:
                self._report = await _report_on(Path(state["folder"]).absolute())
                self._report_made = time.monotonic()
            return self._report


def _floor_of(state: Mapping[str, Any]) -> bytes:
    radius = max((robot["radius"] for robot in state["robots"]), default=DEFAULT_RADIUS)
    site = _patrolled_site(state)
    return json.dumps(floor_plan(site, radius) | {"digest": site.digest}).encode()


def _patrolled_site(state: Mapping[str, Any]) -> Site:
    """The site being patrolled: the journal's copy if possible, as the file may be edited."""
    for key, read in (("folder", kept_site), ("site", load_site)):
        with suppress(InputError, OSError):
            if state[key] and (site := read(Path(state[key]))).digest == state["site_digest"]:
                return site
    raise InputError(f"The patrol's site cannot be read here, so there is no map. {ELSEWHERE}")


def kept_site(folder: Path) -> Site:
    with closing(Journal.read(folder)) as journal, journal.interpreting():
        return journal.site()


async def _report_on(folder: Path) -> bytes:
    """Make the report in another process, as it may take seconds and the page must stay live."""
    with tempfile.TemporaryDirectory(prefix="tocpur-") as scratch:
        page = Path(scratch) / "report.html"
        command = (sys.executable, "-m", "tocpur_ros", "report", folder, "--served", "--out", page)
        child = await asyncio.create_subprocess_exec(
            *map(str, command), stdin=DEVNULL, stdout=DEVNULL, stderr=PIPE
        )
        try:
            _, messages = await child.communicate()
        finally:
            if child.returncode is None:  # the console is ending
                child.kill()
                await child.wait()
        if child.returncode:
            reason = messages.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(f"The report could not be made. {reason.removeprefix('tocpur: ')}")
        return page.read_bytes()
