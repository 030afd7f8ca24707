"""Compares a state folder, and then its report, with the benchmark's record, service by service."""

from __future__ import annotations

import csv
import json
import math
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.bench.metering import metered
from tocpur_ros.bench.month.record import DoneService
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.database import StorageError
from tocpur_ros.sim.faults.injector import LEAP_SECONDS
from tocpur_ros.terminal import as_cell

SECONDS_APART = 2.0  # a spreadsheet has whole seconds
DIGITS = 9  # of an amount

Entry = tuple[tuple[object, ...], float]  # what was done, and the seconds from the start


@dataclass(frozen=True)
class Truth:
    """What a state folder should hold."""

    services: Sequence[DoneService]
    start: float  # a date
    files_since: float  # seconds; earlier files have expired

    def files_of(self, service: DoneService, job: str) -> tuple[int | None, ...]:
        is_kept = service.seconds >= self.files_since
        return tuple(checksum if is_kept else None for checksum in service.jobs[job].checksums)

    def seconds_at(self, date: float) -> float:
        """The base dates what it hears, and one of the faults sets its date far ahead."""
        return (date - self.start) % LEAP_SECONDS


def journal_faults(folder: Path, truth: Truth) -> Iterator[str]:
    """Each service, reading or file that the folder lacks, repeats, or has otherwise."""
    true: list[Entry] = []
    for s in truth.services:
        true.append(((s.id, s.robot, s.round, _rounded(s.amount), s.is_complete), s.seconds))
        true += [((s.id, j, s.jobs[j].value, truth.files_of(s, j)), s.seconds) for j in s.jobs]
    try:
        with closing(Journal.read(folder)) as journal:
            yield from _differences(true, _entries(journal, folder, truth))
    except StorageError as error:
        yield str(error)


def _entries(journal: Journal, folder: Path, truth: Truth) -> Iterator[Entry]:
    steps = journal.execute("SELECT route, step FROM observations ORDER BY id")
    for seen, (route, step) in zip(journal.observations_after(0), steps, strict=True):
        id_, seconds = f"{route}.{step}/{seen.place}", truth.seconds_at(seen.date)
        if (is_complete := seen.result is Result.SERVED) or seen.result is Result.INCOMPLETE:
            yield (id_, seen.robot, seen.round, _rounded(seen.amount), is_complete), seconds
        for reading in (r for r in seen.readings if r.result is Result.SERVED):
            files = map(journal.file, reading.files)
            checksums = tuple(_checksum(folder, file.path if file else "") for file in files)
            yield (id_, reading.job, reading.value, checksums), seconds


class WrittenReport:
    """What `tocpur report` says of the whole of a folder: its JSON and its two spreadsheets."""

    def __init__(self, state: Path, folder: Path) -> None:
        services, readings = folder / "services.csv", folder / "readings.csv"
        outputs = ("--json", "--csv", services, "--readings", readings)
        self.state, done = state, metered("report", state, "--since", "2000-01-01", *outputs)
        self.figures: dict[str, Any] = json.loads(done.output)
        self.services, self.readings = _rows(services), _rows(readings)

    def row_faults(self, truth: Truth) -> Iterator[str]:
        """Each row that the spreadsheets lack, repeat, or have otherwise."""
        true: list[Entry] = []
        for s in truth.services:
            who = as_cell(s.place), as_cell(s.robot)
            true.append(((*who, s.round, _rounded(s.amount)), s.seconds))
            for job, (value, _) in s.jobs.items():
                files = truth.files_of(s, job) or (None,)
                true += [((*who, job, _rounded(value), file), s.seconds) for file in files]
        yield from _differences(true, self._entries(truth))

    def _entries(self, truth: Truth) -> Iterator[Entry]:
        for row in (*self.services, *self.readings):
            if "job" in row:
                what = row["job"], _rounded(row["value"]), _checksum(self.state, row["file"])
            else:
                what = int(row["round"]), _rounded(row["amount"])  # type: ignore[assignment]
            date = datetime.fromisoformat(row["time"]).timestamp()
            yield (row["place"], row["robot"], *what), truth.seconds_at(date)


def _differences(true: Iterable[Entry], found: Iterable[Entry]) -> Iterator[str]:
    times = defaultdict[object, tuple[list[float], list[float]]](lambda: ([], []))
    for side, entries in enumerate((true, found)):
        for what, seconds in entries:
            times[what][side].append(seconds)
    for key, (done, stored) in times.items():
        if len(done) != len(stored):
            yield f"{key} was done {len(done)} times, and is there {len(stored)} times"
            continue
        for a, b in zip(sorted(done), sorted(stored), strict=True):
            if abs(a - b) > SECONDS_APART:
                yield f"{key} was done at {a:.0f} s, and is dated {b - a:+.0f} s from that"


def count_faults(what: str, true: Counter[Any], told: dict[Any, float]) -> Iterator[str]:
    for key in true.keys() | told.keys():
        if not math.isclose(true[key], told.get(key, 0), rel_tol=1e-6):
            yield f"{what} of {key}: {told.get(key, 0):g}, and truly {true[key]:g}"


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _rounded(amount: float | str | None) -> str:
    return "" if amount in (None, "") else f"{float(amount or 0):.{DIGITS}g}"


def _checksum(folder: Path, path: str) -> int | None:
    return zlib.crc32((folder / path).read_bytes()) if (folder / path).is_file() else None
