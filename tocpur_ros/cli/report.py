"""`tocpur report`: a summary in the terminal, a page, and the services and readings as CSV."""

from __future__ import annotations

import argparse
import gc
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from tocpur_ros.cli.report_output import print_account, print_whole_run
from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs, require_earlier
from tocpur_ros.command.help import TERMS_EXPLAINED
from tocpur_ros.command.output import print_json
from tocpur_ros.report import account_wording, page, spreadsheet, wording
from tocpur_ros.report.account import SpanAccount
from tocpur_ros.report.attention import Attention
from tocpur_ros.report.photos import EmbeddedFiles, LinkedFiles, ServedFiles
from tocpur_ros.report.snapshot import open_snapshot
from tocpur_ros.report.span import FORMS, asked_span
from tocpur_ros.report.summary import Summary, summarise
from tocpur_ros.report.times import Times
from tocpur_ros.site.reading.text import write_whole
from tocpur_ros.terminal import counted, say

DEFAULT_PAGE = "report.html"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("state", metavar="STATE_DIR", type=Path, help="a patrol's state folder")
    parser.add_argument(
        "--out",
        metavar="FILE.html",
        type=Path,
        help=f"where to write the page (default: {DEFAULT_PAGE} in the state folder, "
        "or here if that cannot be written)",
    )
    parser.add_argument("--csv", metavar="FILE.csv", type=Path, help="write one row per service")
    parser.add_argument(
        "--readings", metavar="FILE.csv", type=Path, help="write one row per reading or photo"
    )
    parser.add_argument(
        "--since",
        metavar="T",
        help=f"in the fleet's time zone, {FORMS} (default: the page shows the latest working "
        "hours or day, and JSON and CSV cover everything)",
    )
    parser.add_argument("--until", metavar="T", help="likewise; that moment itself is left out")
    parser.add_argument(
        "--embed-photos",
        dest="files",
        action="store_const",
        const=EmbeddedFiles,
        default=LinkedFiles,
        help="copy the photos into the page, for a report that is to be sent on",
    )
    parser.add_argument(  # the console's own: it serves the photos
        "--served", dest="files", action="store_const", const=ServedFiles, help=argparse.SUPPRESS
    )
    options.add_json(parser)
    parser.epilog = TERMS_EXPLAINED


def run(arguments: argparse.Namespace) -> int:
    state, csv, readings_csv = arguments.state, arguments.csv, arguments.readings
    out = arguments.out or _default_page(state)
    guard_outputs(arguments, None, out=out, csv=csv, readings=readings_csv)
    for path, opening, option in (
        (out, page.OPENING, "--out"),
        (csv, spreadsheet.OPENING, "--csv"),
        (readings_csv, spreadsheet.READINGS_OPENING, "--readings"),
    ):
        if path:
            require_earlier(path, "report", opening, option)
    with _without_collecting(), open_snapshot(state) as snapshot:
        zone = snapshot.journal.hours()[1]
        asked = asked_span(arguments.since, arguments.until, zone, time.time())
        with spreadsheet.services_csv(state, snapshot, asked) if csv else nullcontext(()) as parts:
            summary, series = summarise(snapshot)
            times = Times(snapshot)
            account = SpanAccount(snapshot, asked if asked.is_asked else snapshot.latest_span())
            attention = Attention(snapshot, summary, times, account.span)
            files = arguments.files(snapshot.journal, state, out)
            made = page.make_page(snapshot, summary, series, attention, account, files, times)
            warnings = account_wording.warnings(snapshot, account, times)
            readings = spreadsheet.readings_csv(snapshot, asked, times) if readings_csv else None
            services = spreadsheet.joined(parts)
    # A path in a note may not be UTF-8.
    _write(out, made.html.encode(errors="replace"), is_private=account.has_jobs)
    if csv:
        _write(csv, services.data, is_private=False)
    if readings:
        _write(readings_csv, readings.data, is_private=True)

    notes = wording.caveats(summary, times) + made.notes
    if arguments.json:
        shown = account_wording.as_json(account, times)
        shown["whole_run"] += ("loads",) * bool(summary.loads)
        about_page = {"path": str(out), "rounds_shown": made.rounds_shown}
        about_page |= {key: shown[key] for key in ("since", "until")}
        rest = {"account": shown if asked.is_asked else None, "notes": notes, "page": about_page}
        print_json(_figures(summary, account, times) | attention.as_json() | rest)
    else:
        print_account(summary, account, attention, times, warnings)
        print_whole_run(summary, attention, notes)
    say(f"Wrote the page to {out}")
    if csv:
        say(f"Wrote {counted(services.number, 'service')} to {csv}")
    if readings:
        made_up = f", {readings.simulated:,} of them simulated," * bool(readings.simulated)
        say(f"Wrote {counted(readings.number, 'reading')}{made_up} to {readings_csv}")
    return 0


@contextmanager
def _without_collecting() -> Iterator[None]:
    """A long run is millions of small records in no cycle, which Python would search in vain."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _default_page(state: Path) -> Path:
    read_only = os.path.isdir(state) and not os.access(state, os.W_OK)
    return Path(DEFAULT_PAGE) if read_only else state / DEFAULT_PAGE


def _write(path: Path, data: bytes, *, is_private: bool) -> None:
    """A new file with jobs' readings is as private as the journal. An old one keeps its mode."""
    usual = os.umask(0o077)
    try:
        os.umask(usual | 0o077 * is_private)
        write_whole(path, data)
    finally:
        os.umask(usual)


def _figures(summary: Summary, account: SpanAccount, times: Times) -> dict[str, Any]:
    figures = asdict(replace(summary, idleness=None))
    if summary.loads is None:
        del figures["loads"]
    if summary.idleness:
        figures["idleness"] = wording.idleness_as_json(summary.idleness, times)
    if account.span.is_asked:
        figures["services"] = account.services.total()
        for place in figures["places"]:
            place["services"] = account.services[place["name"]]
            place["readings"] = account.amounts[place["name"]]
    return figures
