"""The account in words, the same for the page and the terminal, and as JSON."""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

from tocpur_ros.report.account import ReadingRange, SpanAccount
from tocpur_ros.report.snapshot import Snapshot
from tocpur_ros.report.span import ReportSpan
from tocpur_ros.report.times import Times
from tocpur_ros.report.wording import Headline
from tocpur_ros.site.hours import DAY, common_spans
from tocpur_ros.site.model import SERVICE, Band
from tocpur_ros.terminal import counted, listed

LONG_SILENCE = 3600.0  # seconds of the fleet's hours
CHOICES = {
    "asked": "",
    "hours": " (the latest working hours)",
    "day": " (the last 24 hours on record)",
    "all": " (all that is on record)",
}
# The keys of the JSON that --since and --until leave as they are.
WHOLE_RUN = ("rounds", "backlog", "must_visits", "plans", "robots", "places", "waits", "idleness")


class MissRow(NamedTuple):
    """A check that was missed, for one reason."""

    place: str
    check: str
    times: int
    last: str
    why: str


def span_in_words(span: ReportSpan, times: Times) -> str:
    if span.since == -math.inf:
        return f"Up to {times.full(span.until)}" if span.until < math.inf else "Nothing on record"
    if span.until == math.inf:
        return f"Since {times.full(span.since)}"
    start, end = (times.short(date, "%a %d %b %Y") for date in (span.since, span.until))
    end = times.short(span.until, "%H:%M %Z" if start == end else "%a %d %b %Y %H:%M %Z")
    start = times.short(span.since, "%a %d %b %Y %H:%M")
    return f"{start} to {end}{CHOICES[span.chosen]}"


def warnings(snapshot: Snapshot, account: SpanAccount, times: Times) -> list[str]:
    """Warnings that readings are simulated, or that the record has stopped."""
    span, found = account.span, []
    if account.tally.is_simulated:
        found.append("Some readings or photos are simulated: made up, and marked so.")
    if snapshot.rounds and not snapshot.true_rates:
        last, (hours, zone) = snapshot.journal.last_date(), snapshot.journal.hours()
        end = min(time.time(), span.until if span.is_asked else math.inf, last + 15 * DAY)
        silence = sum(b - a for a, b in common_spans([hours], last, end, zone))
        if silence > max(LONG_SILENCE, 2 * snapshot.journal.growth_period()):
            found.append(f"Nothing has been recorded since {times.full(last)}.")
    return found


def headlines(account: SpanAccount) -> list[Headline]:
    """The account's key figures. With no jobs, checks equal visits, so they are left out."""
    tally, places = account.tally, len(account.site.servable)
    reached = f"to {places - len(tally.unvisited):,} of {counted(places, 'place')}"
    is_wanting = any(account.site.places[place].jobs for place in tally.unvisited)
    lines = [Headline("Visits", f"{tally.visits.total():,}", reached, is_wanting)]
    if account.has_jobs:
        each = [f"{count:,} {job}" for job, count in tally.made.most_common() if job != SERVICE]
        each += [f"{tally.made[SERVICE]:,} at places with no job"] * (SERVICE in tally.made)
        lines.append(Headline("Checks made", f"{tally.made.total():,}", listed(each, 5)))
    missed, where = tally.missed.total(), [*dict.fromkeys(m.place for m in tally.missed)]
    label = "Checks missed" if account.has_jobs else "Misses"
    lines.append(Headline(label, f"{missed:,}", _at(where), missed > 0))
    if any(account.bands.values()):
        where = [*dict.fromkeys(r.place for r in account.readings if r.beyond)]
        judged = sum(r.count for r in account.readings if r.band != Band())
        remark = f"of {judged:,} that have one{', ' * bool(where)}{_at(where)}"
        lines.append(
            Headline("Readings beyond a limit", f"{account.beyond:,}", remark, bool(where))
        )
    return lines


def _at(places: list[str]) -> str:
    return f"at {listed(places, 3)}" if places else ""


def misses(account: SpanAccount, times: Times) -> list[MissRow]:
    """The missed checks, the most frequent first."""
    return [
        MissRow(
            miss.place,
            "the visit" if miss in account.unreached else miss.job,
            count,
            times.clock(account.last_misses[miss]),
            miss.reason,
        )
        for miss, count in account.tally.missed.most_common()
    ]


def reading_row(r: ReadingRange) -> tuple[object, ...]:
    job = r.job + " (simulated)" * r.simulated
    values = f"{r.lowest:g} to {r.highest:g}" if r.lowest < r.highest else f"{r.last:g}"
    return r.place, job, values, r.band.in_words, f"{r.beyond:,} of {r.count:,}"


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def as_json(account: SpanAccount, times: Times) -> dict[str, Any]:
    tally = account.tally
    return {
        "since": times.iso(finite(account.span.since)),
        "until": times.iso(finite(account.span.until)),
        "visits": tally.visits.total(),
        "unvisited": tally.unvisited,
        "made": dict(tally.made),
        "missed": [
            miss._asdict() | {"times": count, "last": times.iso(account.last_misses[miss])}
            for miss, count in tally.missed.most_common()
        ],
        "readings": [
            {key: getattr(r, key) for key in ("place", "job", "count", "beyond", "simulated")}
            | {"lowest": r.lowest, "highest": r.highest, "last": r.last}
            | {"alert_below": finite(r.band.low), "alert_above": finite(r.band.high)}
            for r in account.readings
        ],
        "files": tally.files,
        "simulated": tally.is_simulated,
        "whole_run": WHOLE_RUN,
    }
