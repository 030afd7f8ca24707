"""What needs a person's attention: what is wrong now, then what went wrong earlier."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from tocpur_ros.report.snapshot import Snapshot
from tocpur_ros.report.summary import PlaceSummary, Summary, in_counting_order
from tocpur_ros.report.times import Times, in_minutes, length_in_words
from tocpur_ros.terminal import counted

RECENT_ROUNDS = 5  # rounds for which a fault that comes and goes still counts as ongoing
# Causes before their effects: each kind's title, and what to do about it.
KINDS = {
    "dropped_out": ("Robots that dropped out", "Look at the robot, its log and tocpur status."),
    "blocked": ("Blocked corridors", "Clear the way. Robots try it again by themselves."),
    "service_failed": ("Services that failed", "Check the place and the robot's job."),
    "must_visit_missed": (
        "Must-visits missed",
        "If no robot, corridor or service failed in that round, raise a budget.",
    ),
    "late": ("Places served later than their every", "Raise every, or add a robot."),
    "out_of_reach": (
        "Places out of reach",
        "Clear the way, add an edge, or raise a budget; tocpur site check says how far.",
    ),
    "past_max_gap": ("Places past their max_gap", "Raise max_gap, or add a robot."),
    "never_served": (
        "Places in reach but never served",
        "In a young patrol this is usual. A max_gap makes sure of a place's turn.",
    ),
    "over_budget": ("Robots over budget", "Let plans leave a margin."),
}
ADVICE_WITHOUT_BUDGETS = {
    "must_visit_missed": "If no robot, corridor or service failed then, add a robot.",
    "out_of_reach": "Clear the way, or add an edge; tocpur site check says more.",
    "never_served": "In a young patrol this is usual. An every makes sure of a place's turn.",
}


@dataclass(frozen=True)
class Finding:
    """One problem of one place, robot or edge. `kind` is a key of KINDS."""

    kind: str
    names: tuple[str, ...]  # a place, a robot, or the two places of an edge
    detail: str
    ongoing: bool

    @property
    def subject(self) -> str:
        return " ↔ ".join(self.names)


@dataclass(frozen=True)
class Concern:
    """The findings of one kind."""

    title: str
    advice: str
    findings: list[Finding]

    @property
    def ongoing(self) -> int:
        return sum(finding.ongoing for finding in self.findings)


def findings(snapshot: Snapshot, summary: Summary) -> list[Finding]:
    """All the patrol's problems: the ongoing ones first, and causes before their effects."""
    times = Times(snapshot)
    found = [*_places(snapshot, summary, times), *_late(snapshot, summary, times)]
    found += [*_corridors(snapshot, times), *_robots(snapshot, summary, times)]
    return sorted(found, key=lambda finding: (not finding.ongoing, [*KINDS].index(finding.kind)))


def concerns(found: list[Finding], mode: str = "rounds") -> list[Concern]:
    """The findings grouped by kind, each group with its title and advice."""
    groups = defaultdict(list)
    for finding in found:
        groups[finding.kind].append(finding)
    advice = ADVICE_WITHOUT_BUDGETS if mode == "continuous" else {}
    return [
        Concern(KINDS[kind][0], advice.get(kind, KINDS[kind][1]), members)
        for kind, members in groups.items()
    ]


def verdict(summary: Summary, found: list[Finding]) -> str:
    """One sentence on whether the patrol needs attention."""
    if ongoing := [concern.title for concern in concerns(found) if concern.ongoing]:
        return f"Needs attention: {', '.join(ongoing).lower()}."
    if not summary.has_results:
        return "No round has ended yet." if summary.mode == "rounds" else "No service yet."
    if found:
        return f"Nothing needs attention now; {counted(len(found), 'earlier problem')}."
    return "Nothing needs attention."


def _how_often(count: int, last: str, preposition: str = "in") -> str:
    return f"{count:,} times, last " * (count > 1) + f"{preposition} {last}"


def _is_recent(round_: int, summary: Summary) -> bool:
    return round_ > summary.rounds - RECENT_ROUNDS


def _last_served(place: PlaceSummary, date: float | None, times: Times) -> str:
    if date is not None:
        return f"last served on {times.short(date)}"
    return f"last served in {times.round(place.last_round)}" if place.last_round else "never served"


def _late(snapshot: Snapshot, summary: Summary, times: Times) -> Iterator[Finding]:
    if (idleness := summary.idleness) is None:
        return
    hopeless = set(snapshot.verdict_in_force()[1] if snapshot.period else ())
    for place in sorted(idleness.places, key=lambda place: -place.missed):
        if place.every and place.last_missed is not None:
            when = _how_often(place.missed, times.short(place.last_missed), "on")
            detail = f"{when}; waited up to {in_minutes(place.longest)}, "
            detail += f"{length_in_words(place.every)} allowed"
            detail += "; the fleet's plan cannot meet it" * (place.name in hopeless)
            recent = idleness.until - place.last_missed < RECENT_ROUNDS * place.every
            ongoing = place.overdue or recent or place.name in hopeless
            yield Finding("late", (place.name,), detail, ongoing)


def _places(snapshot: Snapshot, summary: Summary, times: Times) -> Iterator[Finding]:
    plan = snapshot.journal.first_plan(summary.open_round or summary.rounds)
    unreachable = set(plan.unreachable if plan else ())
    misses, dates = snapshot.misses(), {}
    if snapshot.period and summary.idleness:
        unreachable = set(snapshot.verdict_in_force()[0])
        dates = {place.name: place.last_served for place in summary.idleness.places}
    for place in summary.places:
        names, last = (place.name,), _last_served(place, dates.get(place.name), times)
        if missed := place.last_must_visit_missed:
            detail = f"{_how_often(place.must_visits_missed, times.round(missed))}; {last}"
            yield Finding("must_visit_missed", names, detail, _is_recent(missed, summary))
        if place.max_gap is not None and place.longest_wait > place.max_gap:
            detail = f"waited {times.rounds(place.longest_wait)}, {place.max_gap:,} allowed; {last}"
            yield Finding("past_max_gap", names, detail, place.waiting > place.max_gap)
        if place.name in unreachable:
            yield Finding("out_of_reach", names, last, True)
        elif not place.services and place.waiting > 1:
            detail = f"not served in {times.rounds(place.waiting - 1)}"
            yield Finding("never_served", names, detail, True)
        if miss := misses.get(place.name):
            detail = (
                f"{_how_often(len(miss.rounds), times.round(max(miss.rounds)))} ({miss.reason})"
            )
            # One failure is routine: the next plan tries again.
            since_service = sum(round_ > (place.last_round or 0) for round_ in miss.rounds)
            yield Finding("service_failed", names, detail, since_service > 1)


def _corridors(snapshot: Snapshot, times: Times) -> Iterator[Finding]:
    edges = defaultdict(list)
    for blocked in snapshot.incidents():
        if blocked.kind == "blocked":
            edges[tuple(sorted((blocked.subject, blocked.detail)))].append(blocked)
    shut = {tuple(sorted(arc)) for arc in snapshot.still_blocked()}
    for edge, ways in edges.items():
        last = times.round(max(way.last_round for way in ways))
        when = _how_often(sum(way.times for way in ways), last)
        since = "; no robot has got through since" if edge in shut else ""
        yield Finding("blocked", edge, when + since, edge in shut)


def _robots(snapshot: Snapshot, summary: Summary, times: Times) -> Iterator[Finding]:
    faults = defaultdict(list)
    for incidents in snapshot.incidents():
        if incidents.kind != "blocked":
            faults[incidents.subject].append(incidents)
    drove = {robot.name: robot.last_round for robot in summary.robots}
    for name in in_counting_order(faults.keys() | drove.keys()):
        last_drive = drove.get(name, 0)
        if last_drive and snapshot.has_left_the_fleet(name):
            detail = f"taken out of the fleet after {times.round(last_drive)}"
            yield Finding("dropped_out", (name,), detail, False)
        elif name in faults:
            last = max(faults[name], key=lambda kind: (kind.last_round, kind.last_date))
            count = sum(incidents.times for incidents in faults[name])
            when = _how_often(count, times.round(last.last_round))
            out = last_drive <= last.last_round or last_drive < summary.rounds
            since = f"no drive after {times.round(last_drive)}" if last_drive else "it never drove"
            if snapshot.period:  # it may be back within the period
                when = _how_often(count, times.short(last.last_date), "on")
                out, since = not snapshot.has_served_since(name, last), "no service since"
            detail = f"{when} ({last.detail}); {since if out else 'back since'}"
            yield Finding("dropped_out", (name,), detail, out)
        elif last_drive < summary.rounds and not snapshot.period:  # loops may need fewer robots
            detail = f"no drive after round {last_drive:,}; it may be charging or switched off"
            yield Finding("dropped_out", (name,), detail, True)
    for robot in summary.robots:
        if over := robot.last_round_over_budget:
            when = _how_often(robot.rounds_over_budget, times.round(over))
            detail = f"{when}; up to {robot.most_budget_used:.0%}"
            yield Finding("over_budget", (robot.name,), detail, _is_recent(over, summary))
