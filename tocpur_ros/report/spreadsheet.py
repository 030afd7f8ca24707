"""Every service as a row of CSV."""

from __future__ import annotations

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

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.report.snapshot import Snapshot, services
from tocpur_ros.terminal import as_cell

OPENING = "round,place,robot,amount"
NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
ROWS_AT_ONCE = 50_000
FEW_BATCHES = 4  # made in less time than a process takes to pay off
MOST_WORKERS = 4


def _field(text: str) -> str:
    text = as_cell(text)
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text


@contextmanager
def services_csv(folder: Path, snapshot: Snapshot) -> Iterator[Iterable[bytes]]:
    """Yields the file's parts. A long run's are made on other cores while the caller goes on."""
    dates = {
        round_: datetime.fromtimestamp(started, timezone.utc).isoformat(timespec="seconds")
        for round_, started, _ in snapshot.rounds
    }
    ids = range(1, snapshot.journal.last_observation() + 1)
    batches = [ids[first : first + ROWS_AT_ONCE] for first in range(0, len(ids), ROWS_AT_ONCE)]
    header = f"{OPENING},round_started,remark,time\r\n".encode()
    # Each process would have to migrate a copy of an older journal.
    if len(batches) <= FEW_BATCHES or snapshot.journal.format < Journal.VERSION:
        yield chain([header], (_rows(snapshot.journal, dates, batch) for batch in batches))
        return
    # Spawned, as SQLite's connections must not cross a fork.
    workers = min(MOST_WORKERS, os.cpu_count() or 1)
    pool = ProcessPoolExecutor(workers, get_context("spawn"), _end_with_parent)
    try:
        yield chain([header], pool.map(partial(_rows_from, folder, dates), batches))
    finally:
        pool.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal(SIGINT, SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def _rows_from(folder: Path, dates: Mapping[int, str], ids: range) -> bytes:
    with closing(Journal.read(folder)) as journal:
        return _rows(journal, dates, ids)


def _rows(journal: Journal, dates: Mapping[int, str], ids: range) -> bytes:
    # Millions of rows repeat a few names, which the csv module would examine anew in each.
    field = cache(_field)
    lines = [
        f"{round_},{field(place)},{field(robot)},{'' if amount is None else amount},"
        f"{dates.get(round_, '')},{field(remark)},{time or ''}\r\n"
        for round_, place, robot, amount, remark, time in services(journal, ids)
    ]
    return "".join(lines).encode()
