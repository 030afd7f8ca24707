"""The services, and the jobs' readings, as CSV."""

from __future__ import annotations

import math
import os
import re
import threading
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager
from datetime import datetime, timezone
from functools import cache, partial
from itertools import chain
from multiprocessing import get_context, parent_process
from pathlib import Path
from signal import SIG_IGN, SIGINT, signal
from typing import NamedTuple

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.mission.codes import Result
from tocpur_ros.report.snapshot import Snapshot, services
from tocpur_ros.report.span import EVERYTHING, ReportSpan
from tocpur_ros.report.times import Times
from tocpur_ros.terminal import as_cell

OPENING = "round,place,robot,amount"
READINGS_OPENING = "time,place,robot,job,value,file"
NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
ROWS_AT_ONCE = 50_000
FEW_BATCHES = 4  # up to so many, starting worker processes would cost more than it saves
MOST_WORKERS = 4


class Rows(NamedTuple):
    """Lines of CSV."""

    data: bytes
    number: int = 0  # without the header
    simulated: int = 0  # of them


def _field(text: str) -> str:
    text = as_cell(text)
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text


def readings_csv(snapshot: Snapshot, span: ReportSpan, times: Times) -> Rows:
    """A row for each job that was done, or for each of its files, in the order of time."""
    rows, simulated, field = list[tuple[float, str]](), 0, cache(_field)
    for seen in snapshot.observations(span):
        done = [reading for reading in seen.readings if reading.result is Result.SERVED]
        when = done and times.iso(math.floor(seen.date))
        for job, _, value, _, names, is_simulated in done:
            start = f"{when},{field(seen.place)},{field(seen.robot)},{field(job)}"
            for file in [*map(snapshot.journal.file, names)] or [None]:
                path = _field(file.path) if file else ""
                rows.append((seen.date, f"{start},{'' if value is None else value},{path}\r\n"))
                simulated += is_simulated
    lines = (line for _, line in sorted(rows, key=lambda row: row[0]))
    return Rows(f"{READINGS_OPENING}\r\n{''.join(lines)}".encode(), len(rows), simulated)


def joined(parts: Iterable[Rows]) -> Rows:
    parts = list(parts)
    return Rows(b"".join(part.data for part in parts), sum(part.number for part in parts))


@contextmanager
def services_csv(folder: Path, snapshot: Snapshot, span: ReportSpan) -> Iterator[Iterable[Rows]]:
    """Yields the file's parts. A long run's are made on other cores while the caller goes on."""
    dates = {
        round_: datetime.fromtimestamp(started, timezone.utc).isoformat(timespec="seconds")
        for round_, started, _ in snapshot.rounds
    }
    ids = range(1, snapshot.journal.last_observation() + 1)
    if span != EVERYTHING:
        ids = snapshot.journal.numbers_between(span.since, span.until)
    batches = [ids[first : first + ROWS_AT_ONCE] for first in range(0, len(ids), ROWS_AT_ONCE)]
    header = Rows(f"{OPENING},round_started,remark,time\r\n".encode())
    # Each process would have to migrate a copy of an older journal.
    if len(batches) <= FEW_BATCHES or snapshot.journal.format < Journal.VERSION:
        yield chain([header], (_rows(snapshot.journal, dates, span, batch) for batch in batches))
        return
    # Spawned, as SQLite's connections must not cross a fork.
    workers = min(MOST_WORKERS, os.cpu_count() or 1)
    pool = ProcessPoolExecutor(workers, get_context("spawn"), _end_with_parent)
    try:
        yield chain([header], pool.map(partial(_rows_from, folder, dates, span), batches))
    finally:
        pool.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal(SIGINT, SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def _rows_from(folder: Path, dates: Mapping[int, str], span: ReportSpan, ids: range) -> Rows:
    with closing(Journal.read(folder)) as journal:
        return _rows(journal, dates, span, ids)


def _rows(journal: Journal, dates: Mapping[int, str], span: ReportSpan, ids: range) -> Rows:
    # Millions of rows repeat a few names, which the csv module would examine anew in each.
    field = cache(_field)
    lines = [
        f"{round_},{field(place)},{field(robot)},{'' if amount is None else amount},"
        f"{dates.get(round_, '')},{field(remark)},{time or ''}\r\n"
        for round_, place, robot, amount, remark, time in services(journal, ids, span)
    ]
    return Rows("".join(lines).encode(), len(lines))
