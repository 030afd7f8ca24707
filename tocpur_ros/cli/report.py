"""`tocpur report`: a summary in the terminal, a page, and every service as CSV."""

from __future__ import annotations

import argparse
import os
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path

from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs, require_earlier
from tocpur_ros.command.help import TERMS_EXPLAINED
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.report import attention, page, spreadsheet, wording
from tocpur_ros.report.snapshot import open_snapshot
from tocpur_ros.report.summary import Summary, summarise
from tocpur_ros.report.times import Times, in_minutes, length_in_words
from tocpur_ros.site.text import write_whole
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
    options.add_json(parser)
    parser.epilog = TERMS_EXPLAINED


def run(arguments: argparse.Namespace) -> int:
    out, csv = arguments.out or _default_page(arguments.state), arguments.csv
    guard_outputs(arguments, None, out=out, csv=csv)
    require_earlier(out, "report", page.OPENING, "--out")
    if csv:
        require_earlier(csv, "report", spreadsheet.OPENING, "--csv")
    with (
        open_snapshot(arguments.state) as snapshot,
        spreadsheet.services_csv(arguments.state, snapshot) if csv else nullcontext(()) as parts,
    ):
        summary, series = summarise(snapshot)
        times = Times(snapshot)
        findings = attention.findings(snapshot, summary)
        made = page.make_page(snapshot, summary, series, findings)
        rows = b"".join(parts)
    write_whole(out, made.html.encode(errors="replace"))  # a path in a note may not be UTF-8
    if csv:
        write_whole(csv, rows)

    notes = wording.caveats(summary, times) + made.notes
    if arguments.json:
        found = [asdict(finding) for finding in findings]
        about_page = {"path": str(out), "rounds_shown": made.rounds_shown}
        figures = asdict(replace(summary, idleness=None))
        if summary.idleness:
            figures["idleness"] = wording.idleness_as_json(summary.idleness, times)
        print_json(figures | {"attention": found, "notes": notes, "page": about_page})
    else:
        _print_summary(summary, findings, notes)
    say(f"Wrote the page to {out}")
    if csv:
        say(f"Wrote {counted(summary.services, 'service')} to {csv}")
    return 0


def _default_page(state: Path) -> Path:
    read_only = os.path.isdir(state) and not os.access(state, os.W_OK)
    return Path(DEFAULT_PAGE) if read_only else state / DEFAULT_PAGE


def _print_continuous(summary: Summary) -> None:
    if summary.idleness and summary.has_results:
        print_table(
            "Longest waits",
            ("place", "present", "mean", "longest"),
            [
                (place.name, *map(in_minutes, (place.present, place.mean, place.longest)))
                for place in wording.by_minutes(summary.idleness)[:ROWS_LISTED]
            ],
        )
    if summary.rounds:
        needy = wording.by_need(summary)[:ROWS_LISTED]
        period = length_in_words(summary.period_seconds or 0.0)
        rates = [(place.name, wording.rate_in_words(place), place.services) for place in needy]
        print_table("Greatest need", ("place", f"rate per {period}", "services"), rates)
    if summary.robots:
        metres = [(robot.name, f"{robot.metres:,.0f}") for robot in summary.robots]
        print_table("Robots", ("robot", "metres"), metres)


def _print_summary(summary: Summary, findings: list[attention.Finding], notes: list[str]) -> None:
    kind = "Simulated patrol" if summary.simulated else "Patrol"
    print(printable(f"{kind} of {summary.site}: {wording.overview(summary)}"))
    print(attention.verdict(summary, findings), end="\n\n")
    if headlines := wording.headlines(summary):
        print_table("", ("Figure", "Value", ""), [line[:3] for line in headlines])
    for concern in attention.concerns(findings, summary.mode):
        rows = [(f.subject, "now" if f.ongoing else "earlier", f.detail) for f in concern.findings]
        more = len(rows) - ROWS_LISTED
        rest = [(f"and {more:,} more", "", "")] if more > 0 else []
        print_table(concern.title, ("name", "when", "detail"), rows[:ROWS_LISTED] + rest)
    if summary.period_seconds:
        _print_continuous(summary)
    elif summary.rounds:
        print_table(
            "Greatest need",
            ("place", "rate", "services", "longest wait"),
            [
                (place.name, wording.rate_in_words(place), place.services, place.longest_wait)
                for place in wording.by_need(summary)[:ROWS_LISTED]
            ],
        )
    if summary.robots and not summary.period_seconds:
        print_table(
            "Robots",
            ("robot", "metres", "budget used", "at most"),
            [
                (r.name, f"{r.metres:,.0f}", f"{r.budget_used:.0%}", f"{r.most_budget_used:.0%}")
                for r in summary.robots
            ],
        )
    if charged := [robot for robot in summary.robots if robot.charge is not None]:
        print_table(
            "Batteries",
            ("robot", "charge", "lowest", "hours charging"),
            [
                (
                    r.name,
                    f"{r.charge:.0%}",
                    f"{r.lowest_charge:.0%}",
                    f"{r.seconds_charging / 3600:.1f}",
                )
                for r in charged
            ],
        )
    for note in notes:
        print(printable(note))
