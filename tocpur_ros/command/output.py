"""A command's results for stdout, and its progress for stderr."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console, Group
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from tocpur_ros.terminal import printable, say

UNWRAPPED_WIDTH = 160
PROGRESS_LINE_PERIOD = 5.0

Row = dict[str, Any]  # of a table, by column


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit with 1, though a reader that left is no fault


def console(stderr: bool = False) -> Console:
    result = _Console(stderr=stderr)
    if not result.is_terminal:
        result.width = UNWRAPPED_WIDTH
    return result


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    result = Table(
        title=Text(printable(title), "bold") if title else None,
        title_justify="left",
        box=None,
        pad_edge=False,
        min_width=len(title),
    )
    for name in header:
        result.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        result.add_row(*(Text(printable(cell)) for cell in row))
    return result


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[object]], *, stderr: bool = False
) -> None:
    console(stderr).print(Group(table(title, header, rows), ""))


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each step: a bar on a terminal, else a line now and then."""
    if sys.stderr.isatty():
        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=total)
            yield lambda: bar.advance(task)
        return
    done, said = 0, time.monotonic()

    def step() -> None:
        nonlocal done, said
        done += 1
        if time.monotonic() - said > PROGRESS_LINE_PERIOD:
            said = time.monotonic()
            say(f"{label}: {done} of {total}")

    yield step
