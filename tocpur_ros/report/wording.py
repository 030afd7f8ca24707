"""The summary in words, the same for the page and the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from tocpur_ros.report.idleness import Idleness, PlaceWaits
from tocpur_ros.report.summary import PlaceSummary, Plans, Summary
from tocpur_ros.report.times import Times, in_minutes, length_in_words
from tocpur_ros.terminal import counted

DEVIATIONS = 2  # the width of every ± that the report shows
LOAD_COLUMNS = ("robot", "collected", "unloaded", "unloadings", "filled up")
OVERFLOW_COLUMNS = ("place", "holds", "found over", "most taken", "partial")


class Headline(NamedTuple):
    """One key figure of the report."""

    label: str
    value: str
    remark: str
    worrying: bool = False


def number(value: float | None) -> str:
    """About three significant digits, since a rate's unit is the user's and may have any size."""
    if value is None:
        return "–"
    if value == 0 or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def percent(share: float) -> str:
    """A share as a percentage, never rounded to 0% or to 100%."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{share:.1%}" if 0 < share < 0.1 or 0.99 < share < 1 else f"{share:.0%}"


def rate_in_words(place: PlaceSummary) -> str:
    """The place's rate with its margin of error, if it was measured."""
    if place.uncertainty is None or not place.is_measured:
        return "–"
    decimals = number(place.rate).partition(".")[2]
    margin = DEVIATIONS * place.uncertainty
    if decimals.isdigit() and margin < 1e7:
        return f"{number(place.rate)} ± {margin:,.{len(decimals)}f}"
    return f"{number(place.rate)} ± {number(margin)}"


def by_need(summary: Summary) -> list[PlaceSummary]:
    """The places by falling rate. Those whose rate was never measured come last."""
    return sorted(summary.places, key=lambda p: -(p.rate or 0) if p.is_measured else math.inf)


def by_wait(summary: Summary) -> list[PlaceSummary]:
    return sorted(summary.places, key=lambda place: -place.longest_wait)


def by_minutes(idleness: Idleness) -> list[PlaceWaits]:
    return sorted(idleness.places, key=lambda place: -place.longest)


def with_every(idleness: Idleness) -> list[PlaceWaits]:
    """The places that have an `every`, the least often met first."""
    timed = (place for place in idleness.places if place.every)
    return sorted(timed, key=lambda place: (share_met(place), place.every))


def share_met(place: PlaceWaits) -> float:
    return place.met / (place.met + place.missed) if place.missed else 1.0


def idleness_as_json(idleness: Idleness, times: Times) -> dict[str, object]:
    def minutes(seconds: float | None) -> float | None:
        return None if seconds is None else round(seconds / 60, 4)

    places = [
        {
            "name": place.name,
            "last_served": times.iso(place.last_served),
            "present_wait_minutes": minutes(place.present),
            "mean_wait_minutes": minutes(place.mean),
            "longest_wait_minutes": minutes(place.longest),
            "every_minutes": minutes(place.every),
            "every_met": share_met(place) if place.every else None,
            "every_missed": place.missed,
        }
        for place in idleness.places
    ]
    return {
        "since": times.iso(idleness.since),
        "until": times.iso(idleness.until),
        "mean_minutes": minutes(idleness.mean),
        "worst_minutes": minutes(idleness.worst),
        "every_met": idleness.every_met,
        "late": idleness.late,
        "places": places,
    }


def overview(summary: Summary) -> str:
    """The patrol's length and its numbers of robots, places and services, as one phrase."""
    length = counted(summary.rounds, "round")
    if summary.period_seconds and (idleness := summary.idleness):
        length = f"{length_in_words(idleness.until - idleness.since)} of continuous patrol"
    sizes = (
        length,
        counted(len(summary.robots), "robot"),
        counted(len(summary.places), "place"),
        counted(summary.services, "service"),
    )
    return ", ".join(sizes)


def rate_unit(summary: Summary) -> str:
    seconds, named = summary.rate_seconds or 0.0, {0.0: "round", 60: "minute", 3600: "hour"}
    return f"per {named.get(seconds) or length_in_words(seconds)}"


def headlines(summary: Summary) -> list[Headline]:
    """The report's key figures, leaving out those that do not apply."""
    if not summary.period_seconds:
        parts = _backlog, _overflow, _must_visits, _every, _rounds
        return [line for part in parts for line in part(summary)]
    if not (summary.has_results and summary.idleness and summary.places):
        return []
    worst = by_minutes(summary.idleness)[0]
    weighting = "weighted by rate" if summary.has_rates else "since a place was last served"
    ongoing = ", and still waiting" if worst.present == worst.longest else ""
    return [
        Headline("Mean idleness", in_minutes(summary.idleness.mean), weighting),
        Headline("Worst idleness", in_minutes(worst.longest), f"at {worst.name}{ongoing}"),
        *(*_every(summary), *_must_visits(summary), *_backlog(summary), *_overflow(summary)),
    ]


def _backlog(summary: Summary) -> Iterator[Headline]:
    if backlog := summary.shown_backlog:
        label = "Backlog left, estimated" if backlog.estimated else "Backlog left"
        last = "the last period" if summary.period_seconds else f"round {summary.rounds:,}"
        remark = f"after {last}" + f", and {backlog.trend}" * bool(backlog.trend)
        remark += f"; {number(backlog.mean)} on average" * (summary.rounds > 1)
        yield Headline(label, number(backlog.latest), remark, backlog.trend == "rising")


def _overflow(summary: Summary) -> Iterator[Headline]:
    if (loads := summary.loads) and loads.readings:
        over, places = loads.overflowing, sum(place.overflowing > 0 for place in loads.places)
        remark = f"{over:,} of {counted(loads.readings, 'service')}"
        remark += f", at {counted(places, 'place')}" * bool(places)
        yield Headline("Found overflowing", percent(over / loads.readings), remark, over > 0)


def load_rows(summary: Summary) -> list[tuple[object, ...]]:
    """The rows under LOAD_COLUMNS."""
    return [
        (r.name, number(r.collected), number(r.unloaded), r.unloadings, r.partial_services)
        for r in (summary.loads.robots if summary.loads else ())
    ]


def overflow_rows(summary: Summary) -> list[tuple[object, ...]]:
    """The rows under OVERFLOW_COLUMNS."""
    return [
        (
            p.name,
            f"{p.holds:,g}" if p.holds else "–",
            f"{p.overflowing:,} of {p.readings:,}" if p.holds else "–",
            number(p.most),
            p.partial_services,
        )
        for p in (summary.loads.places if summary.loads else ())
    ]


def _must_visits(summary: Summary) -> Iterator[Headline]:
    if (musts := summary.must_visits).due:
        since = f" since round {musts.first_round:,}" * (musts.first_round > 1)
        when = ", one in each period" if summary.period_seconds else since
        remark, share = f"{musts.met:,} of {musts.due:,}{when}", musts.met / musts.due
        yield Headline("Must-visits met", percent(share), remark, share < 1)


def _every(summary: Summary) -> Iterator[Headline]:
    if (idleness := summary.idleness) and (share := idleness.every_met) is not None:
        timed, late = counted(len(with_every(idleness)), "place"), len(idleness.late)
        remark = f"missed at {late:,} of {timed}" if late else f"always, at {timed}"
        yield Headline("“every” met", percent(share), remark, share < 1)


def _rounds(summary: Summary) -> Iterator[Headline]:
    """The figures that only a patrol in rounds has."""
    if summary.rounds and summary.places:
        place = by_wait(summary)[0]
        ongoing = ", if the next round serves it" if 1 < place.waiting == place.longest_wait else ""
        wait = counted(place.longest_wait, "round")
        yield Headline("Longest wait", wait, f"at {place.name}{ongoing}")
    if robots := summary.robots:
        mean = fmean(robot.budget_used for robot in robots)
        most = max(robot.most_budget_used for robot in robots)
        yield Headline("Budget used", f"{mean:.0%}", f"on average; {most:.0%} at most")


def gap_in_words(plans: Plans) -> str:
    return f"Mean proven gap {percent(plans.mean_gap)}: {plans_in_words(plans)}."


def plans_in_words(plans: Plans) -> str:
    if plans.partial == plans.count:
        return "every plan left out a must-visit"
    partial = f"; {plans.partial:,} left out a must-visit" * bool(plans.partial)
    return f"{plans.optimal:,} of {counted(plans.count, 'plan')} proven best{partial}"


def caveats(summary: Summary, times: Times) -> list[str]:
    """Notes that the reader needs in order to interpret the figures correctly."""
    notes = []
    if summary.first_round_in_mode > 1:
        notes.append(
            f"The patrol changed its mode with {times.round(summary.first_round_in_mode)}. "
            "Figures in minutes, and those of plans, count from then."
        )
    if summary.period_seconds:
        if summary.open_round and not summary.rounds:
            notes.append("Rates, backlog and must-visits are shown once a period has ended.")
    elif summary.open_round:
        notes.append(
            f"Round {summary.open_round:,} is under way or was cut short. Its services and drives "
            "so far are counted; rates, backlog and must-visits cover only rounds that ended."
        )
    elif not summary.rounds:
        notes.append("No round has begun yet.")
    if summary.services and not any(place.readings for place in summary.places):
        notes.append(
            "No service brought a reading of backlog, so rates and estimated backlog are "
            "guesses, which only the JSON gives. Judge this patrol by its waits."
        )
    elif summary.shown_backlog and summary.shown_backlog.estimated:
        notes.append(
            "Backlog is estimated: each place's rate, as known then, times the time since its "
            "last service."
        )
    return notes
