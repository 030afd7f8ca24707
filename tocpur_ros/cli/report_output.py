"""What `tocpur report` prints: the account of a span, and then the whole run's figures."""

from __future__ import annotations

from collections.abc import Iterator

from tocpur_ros.command.output import print_table
from tocpur_ros.report import account_wording, wording
from tocpur_ros.report.account import SpanAccount
from tocpur_ros.report.attention import Attention, Matter
from tocpur_ros.report.summary import Summary
from tocpur_ros.report.times import Times, in_minutes
from tocpur_ros.terminal import listed, printable

ROWS_LISTED = 5


def print_account(
    summary: Summary, account: SpanAccount, attention: Attention, times: Times, warnings: list[str]
) -> None:
    kind = "Simulated patrol" if summary.simulated else "Patrol"
    lines = [f"{kind} of {summary.site}: {account_wording.span_in_words(account.span, times)}"]
    lines += [attention.verdict, *warnings]
    lines += [f"{notice.title}, {notice.when}." for notice in attention.notices]
    print(printable("\n".join(lines)), end="\n\n")
    _print_headlines(account_wording.headlines(account))
    _print_matters("What needs attention", attention.now, len(attention.now))
    _print_matters("What happened earlier", attention.earlier, ROWS_LISTED)
    header = ("place", "check", "times", "last", "why")
    _print_some("Missed", header, [*account_wording.misses(account, times)])
    if account.observations and account.tally.unvisited:
        print(printable(f"Not visited: {listed(account.tally.unvisited)}."), end="\n\n")
    header = ("place", "job", "range", "limits", "beyond")
    _print_some("Readings", header, [*map(account_wording.reading_row, account.readings)])


def print_whole_run(summary: Summary, attention: Attention, notes: list[str]) -> None:
    print(f"The whole run: {wording.overview(summary)}", end="\n\n")
    _print_headlines(wording.headlines(summary))
    _print_matters("Older problems", attention.older, ROWS_LISTED)
    _print_matters("Worth knowing", attention.statistics, ROWS_LISTED)
    for title, header, rows in _tables(summary):
        if rows:
            print_table(title, header, rows)
    if summary.plans and not summary.period_seconds:
        print(wording.gap_in_words(summary.plans))
    for note in notes:
        print(printable(note))


def _print_headlines(headlines: list[wording.Headline]) -> None:
    if headlines:
        print_table("", ("Figure", "Value", ""), [line[:3] for line in headlines])


def _print_some(title: str, header: tuple[str, ...], rows: list[tuple[object, ...]]) -> None:
    if rows:
        title += f": {ROWS_LISTED} of {len(rows):,}" * (len(rows) > ROWS_LISTED)
        print_table(title, header, rows[:ROWS_LISTED])


def _print_matters(heading: str, matters: list[Matter], most: int) -> None:
    lines = [heading]
    for matter in matters[:most]:
        where = f" (floor {', '.join(matter.floors)})" * bool(matter.floors)
        lines.append(f"- {matter.title}{where}, {matter.when}. {matter.advice}".rstrip())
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
    needy = [place for place in wording.by_need(summary)[:ROWS_LISTED] if place.is_measured]
    header = ("place", f"rate {wording.rate_unit(summary)}", "services", "longest wait")
    rows = [(p.name, wording.rate_in_words(p), p.services, p.longest_wait) for p in needy]
    width = 4 if in_rounds else 3
    need = "Greatest need", header[:width], [row[:width] for row in rows]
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
    yield "Loads", wording.LOAD_COLUMNS, wording.load_rows(summary)
    rows = wording.overflow_rows(summary)
    some = f": {ROWS_LISTED} of {len(rows):,}" * (len(rows) > ROWS_LISTED)
    yield f"Overflow{some}", wording.OVERFLOW_COLUMNS, rows[:ROWS_LISTED]
    yield need
