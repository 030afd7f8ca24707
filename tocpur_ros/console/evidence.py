"""A place's last visit and the robots' files, read from the journal when a viewer asks."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.base.store.stored_visits import StoredObservation
from tocpur_ros.console.live_files import ELSEWHERE, kept_site
from tocpur_ros.errors import InputError
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.records import Reading
from tocpur_ros.report.photos import photo_type, read_stored, state_of
from tocpur_ros.sim.world import WORLD_FILE
from tocpur_ros.site.hours import local_time
from tocpur_ros.site.model import SERVICE, Band, Site

SITE_KEPT_SECONDS = 10  # then it is read again, as a changed limit does not change its digest
UNREADABLE = "The console cannot read the patrol's state folder, so it has no visits or photos."


class Download(NamedTuple):
    """A robot's file. Only a JPEG or a PNG has a `photo_type`."""

    name: str  # as the base named it
    data: bytes
    photo_type: str | None


def last_visit(state: Mapping[str, Any], place: str) -> dict[str, Any] | None:
    """The place's last visit, and any miss since, as JSON. None if it is no place."""
    with _journal_of(state) as (folder, journal):
        site = _site(folder, state["site_digest"], time.monotonic() // SITE_KEPT_SECONDS)
        if place not in site.places:
            return None
        zone, bands = journal.hours()[1], site.places[place].bands

        def view(seen: StoredObservation) -> dict[str, Any]:
            when = f"{local_time(seen.date, zone):%a %d %b %H:%M}"
            return {"date": seen.date, "time": when, "robot": seen.robot}

        visit = journal.last_visit(place)
        miss = journal.miss_after(place, visit.number if visit else 0)
        if visit:  # amounts come from the simulated world, if there is one
            service = visit.checks[0]._replace(simulated=(folder / WORLD_FILE).exists())
        checks = [
            _check(journal, check, bands.get(check.job, Band()))
            for check in ((service, *visit.readings) if visit else ())
            if check.job != SERVICE or check.value is not None or check.result is not Result.SERVED
        ]
        return {
            "visit": visit and view(visit) | {"checks": checks},
            "missed": miss and view(miss) | {"reason": miss.reason},
        }


def download(state: Mapping[str, Any], key: str) -> Download | None:
    """The file with this key. Its path comes from the journal, and never from the request."""
    with _journal_of(state) as (folder, journal):
        file = journal.file(key)
    if file is None or (data := read_stored(folder, file)) is None:
        return None
    return Download(Path(file.path).name, data, photo_type(file, data))


def _check(journal: Journal, check: Reading, band: Band) -> dict[str, Any]:
    return {
        "job": check.job,
        "value": check.value,
        "limits": band.in_words,
        "breach": "" if check.value is None else band.breach(check.value),
        "missed": None if check.result is Result.SERVED else check.reason,
        "simulated": check.simulated,
        "files": [{"key": key, "state": state_of(key, journal.file(key))} for key in check.files],
    }


@contextmanager
def _journal_of(state: Mapping[str, Any]) -> Iterator[tuple[Path, Journal]]:
    if not state["folder"]:
        raise InputError(f"{UNREADABLE} {ELSEWHERE}")
    try:
        folder = Path(state["folder"])
        with closing(Journal.read(folder)) as journal, journal.interpreting():
            yield folder, journal
    except (InputError, OSError) as error:
        raise InputError(f"{UNREADABLE} {ELSEWHERE}") from error


@lru_cache(maxsize=1)
def _site(folder: Path, *_version: object) -> Site:
    return kept_site(folder)
