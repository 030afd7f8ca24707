"""`tocpur report`: a summary in the terminal, a page, and the services and readings as CSV."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path

from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs, require_earlier
from tocpur_ros.command.help import TERMS_EXPLAINED
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.report import page, spreadsheet, wording
from tocpur_ros.report.attention import Attention, Matter
from tocpur_ros.report.snapshot import open_snapshot
from tocpur_ros.report.span import EVERYTHING
from tocpur_ros.report.summary import Summary, summarise
from tocpur_ros.report.times import Times, in_minutes
from tocpur_ros.site.reading.text import write_whole
from tocpur_ros.terminal import counted, printable, say

DEFAULT_PAGE = "report.html"
ROWS_LISTED = 5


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
    options.add_json(parser)
    parser.epilog = TERMS_EXPLAINED


def run(arguments: argparse.Namespace) -> int:
    out, csv = arguments.out or _default_page(arguments.state), arguments.csv
    guard_outputs(arguments, None, out=out, csv=csv, readings=arguments.readings)
    require_earlier(out, "report", page.OPENING, "--out")
    if csv:
        require_earlier(csv, "report", spreadsheet.OPENING, "--csv")
    if arguments.readings:
        require_earlier(arguments.readings, "report", spreadsheet.READINGS_OPENING, "--readings")
    with (
        open_snapshot(arguments.state) as snapshot,
        spreadsheet.services_csv(arguments.state, snapshot, EVERYTHING)
        if csv
        else nullcontext(()) as parts,
    ):
        summary, series = summarise(snapshot)
        times = Times(snapshot)
        attention = Attention(snapshot, summary, times)
        made = page.make_page(snapshot, summary, series, attention, times)
        rows = spreadsheet.joined(parts)
        readings = arguments.readings and spreadsheet.readings_csv(snapshot, EVERYTHING, times)
    write_whole(out, made.html.encode(errors="replace"))  # a path in a note may not be UTF-8
    if csv:
        write_whole(csv, rows.data)
    if readings:
        write_whole(arguments.readings, readings.data)

    notes = wording.caveats(summary, times) + made.notes
    if arguments.json:
        about_page = {"path": str(out), "rounds_shown": made.rounds_shown}
        figures = asdict(replace(summary, idleness=None))
        if summary.idleness:
            figures["idleness"] = wording.idleness_as_json(summary.idleness, times)
        print_json(figures | attention.as_json() | {"notes": notes, "page": about_page})
    else:
        _print_summary(summary, attention, notes)
    say(f"Wrote the page to {out}")
    if csv:
        say(f"Wrote {counted(rows.number, 'service')} to {csv}")
    if readings:
        made_up = f", {readings.simulated:,} of them simulated," * bool(readings.simulated)
        say(f"Wrote {counted(readings.number, 'reading')}{made_up} to {arguments.readings}")
    return 0


def _default_page(state: Path) -> Path:
    read_only = os.path.isdir(state) and not os.access(state, os.W_OK)
    return Path(DEFAULT_PAGE) if read_only else state / DEFAULT_PAGE


def _print_summary(summary: Summary, attention: Attention, notes: list[str]) -> None:
    kind = "Simulated patrol" if summary.simulated else "Patrol"
    lines = [f"{kind} of {summary.site}: {wording.overview(summary)}", attention.verdict]
    lines += [f"{notice.title}, {notice.when}." for notice in attention.notices]
    print(printable("\n".join(lines)), end="\n\n")
    if headlines := wording.headlines(summary):
        print_table("", ("Figure", "Value", ""), [line[:3] for line in headlines])
    _print_matters("What needs attention", attention.now, len(attention.now))
    _print_matters("What happened earlier", attention.earlier, ROWS_LISTED)
    _print_matters("Worth knowing", attention.statistics, ROWS_LISTED)
    for title, header, rows in _tables(summary):
        if rows:
            print_table(title, header, rows)
    for note in notes:
        print(printable(note))


def _print_matters(heading: str, matters: list[Matter], most: int) -> None:
    lines = [heading]
    for matter in matters[:most]:
        lines.append(f"- {matter.title}, {matter.when}. {matter.advice}".rstrip())
        lines += [f"  - {effect}" for effect in matter.effects[:ROWS_LISTED]]
        if (more := len(matter.effects) - ROWS_LISTED) > 0:
            lines.append(f"  - and {more:,} more")
    lines += [f"- and {len(matters) - most:,} more"] * (len(matters) > most)
    if matters:
        print(printable("\n".join(lines)), end="\n\n")


def _tables(summary: Summary) -> Iterator[tuple[str, tuple[str, ...], list[tuple[object, ...]]]]:
    """Each table's title, header and rows."""
    in_rounds = not summary.period_seconds
    if not in_rounds and summary.idleness and summary.has_results:
        places = wording.by_minutes(summary.idleness)[:ROWS_LISTED]
        rows: list[tuple[object, ...]]
        rows = [(p.name, *map(in_minutes, (p.present, p.mean, p.longest))) for p in places]
        yield "Longest waits", ("place", "present", "mean", "longest"), rows
    # A continuous patrol has no use for the columns that count rounds or budgets.
    needy = wording.by_need(summary)[: ROWS_LISTED if summary.rounds else 0]
    header = ("place", f"rate {wording.rate_unit(summary)}", "services", "longest wait")
    rows = [(p.name, wording.rate_in_words(p), p.services, p.longest_wait) for p in needy]
    width = 4 if in_rounds else 3
    yield "Greatest need", header[:width], [row[:width] for row in rows]
    header, width = ("robot", "metres", "budget used", "at most"), 4 if in_rounds else 2
    rows = [
        (r.name, f"{r.metres:,.0f}", f"{r.budget_used:.0%}", f"{r.most_budget_used:.0%}")
        for r in summary.robots
    ]
    yield "Robots", header[:width], [row[:width] for row in rows]
    rows = [
        (r.name, f"{r.charge:.0%}", f"{r.lowest_charge:.0%}", f"{r.seconds_charging / 3600:.1f}")
        for r in summary.robots
        if r.charge is not None
    ]
    yield "Batteries", ("robot", "charge", "lowest", "hours charging"), rows
