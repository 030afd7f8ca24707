"""The report as one HTML file, which loads nothing and runs only its own script."""

from __future__ import annotations

import base64
import hashlib
import math
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from tocpur_ros.base.problems.problem import Problem
from tocpur_ros.report import account_wording, wording
from tocpur_ros.report.account import SpanAccount
from tocpur_ros.report.attention import Attention
from tocpur_ros.report.charts import Chart
from tocpur_ros.report.floor import Floor
from tocpur_ros.report.floors import Floors
from tocpur_ros.report.photos import LinkedFiles
from tocpur_ros.report.replay import Replay
from tocpur_ros.report.snapshot import Snapshot
from tocpur_ros.report.summary import PlaceSummary, Series, Summary
from tocpur_ros.report.times import Times, in_minutes, length_in_words
from tocpur_ros.report.visit_list import VisitList
from tocpur_ros.site.hours import DAY
from tocpur_ros.terminal import counted

OPENING = '<!doctype html>\n<html lang="en" data-generator="tocpur report">'
MOST_BYTES = 4_500_000
VISITS_SHARE = 0.6  # of them, at most; the routes get the rest
REPLAY_SLOT, VISITS_SLOT = "<replay>", "<visits>"  # no user's text can spell these: it is escaped
SCRIPTS = ("floors.js", "report.js", "account_data.js", "account_plots.js", "account.js")
SHADES = 5
SMALLEST_DISC = 0.2  # of the largest, so that a rate of zero can still be seen
UNMEASURED_DISC = 0.5
HALO_GAIN = 2  # a margin of half the highest rate gives the widest halo
LARGE_SITE = 150  # places; its maps take the page's whole width
# Font sizes in the map's units, for a map across the page, across half of it, and on a phone.
LABEL_SIZES = {"full": 15, "half": 21, "phone": 31}


@dataclass(frozen=True)
class Page:
    """The finished report."""

    html: str
    rounds_shown: int
    notes: list[str]  # what the page leaves out


class Disc(NamedTuple):
    """How a place is drawn on the map of rates: its size shows the rate, its halo the doubt."""

    row: int  # in the table of places
    floor: int
    x: float
    y: float
    radius: float
    halo: float
    shade: int | None  # None if the rate was never measured


def make_page(
    snapshot: Snapshot,
    summary: Summary,
    series: Series,
    attention: Attention,
    account: SpanAccount,
    files: LinkedFiles,
    times: Times,
) -> Page:
    """Render the report, with as many rounds in its replay as fit in MOST_BYTES."""
    site, floors = snapshot.site, Floors(snapshot.site)
    visits = VisitList(account, files, times, int(MOST_BYTES * VISITS_SHARE))
    replay = Replay(snapshot, summary, series, floors, times)
    idleness = summary.idleness
    places, charts = wording.by_need(summary), _charts(summary, series, times)
    hours = snapshot.journal.hours()[0]
    top_rate = max((place.rate or 0 for place in places if place.is_measured), default=0) or 1.0
    troubled = [n for p in attention.open for n in (*p.subject, *p.places) if n in site.places]
    first = (site.depot, *site.dumps, *site.cars, *troubled[:5])
    named = dict.fromkeys([*first, *(place.name for place in places)])
    large = len(places) > LARGE_SITE
    width = "full" if large or site.datum or not summary.has_rates else "half"
    sizes = {"wide": LABEL_SIZES[width], "narrow": LABEL_SIZES["phone"]}
    environment = _environment()
    script = "".join(environment.get_template(name).render() for name in SCRIPTS)
    context = {
        "summary": summary,
        "period": _period(summary, series, times),
        "written": times.full(datetime.now().timestamp()),
        "times": times,
        "continuous": summary.mode == "continuous",
        "hours": hours.texts if hours else (),
        "timed": {place.name: place for place in idleness.places} if idleness else {},
        "attention": attention,
        "account": account,
        "warnings": account_wording.warnings(snapshot, account, times),
        "image_sources": files.sources if account.tally.files else "",
        "blocked": [_blocked(floor, attention.open) for floor in floors],
        "failing": floors.failing(attention.open),
        "floors": floors,
        "large": large,
        "labels": [
            [(kind, size, floor.labels(named, size)) for kind, size in sizes.items()]
            for floor in floors
        ],
        "places": places,
        "top_rate": top_rate,
        "discs": [_disc(floors, row, place, top_rate) for row, place in enumerate(places)],
        "charts": charts,
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    template = environment.get_template("report.html")
    bare = template.render(context, notes=[], thinned=False, visit_notes=visits.notes)
    replay.fill(MOST_BYTES - len(bare.encode()) - visits.size)
    notes, shown, total = list(floors.notes), len(replay.rounds), len(series.started)
    if shown < total:
        notes.append(
            f"To stay small, the page holds the routes of {shown:,} of {times.rounds(total)}: "
            "recent ones, ones with problems, and a spread over the run. Its figures cover all."
        )
    html = template.render(context, notes=notes, thinned=shown < total, visit_notes=visits.notes)
    html = html.replace(REPLAY_SLOT, replay.json()).replace(VISITS_SLOT, visits.json)
    return Page(OPENING + html, shown, visits.notes + notes)


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("tocpur_ros.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"wording": wording, "account_wording": account_wording}
    environment.filters |= {
        "number": wording.number,
        "percent": wording.percent,
        "counted": counted,
        "minutes": in_minutes,
        "length_in_words": length_in_words,
        "whole": "{:,.0f}".format,
    }
    return environment


def _charts(summary: Summary, series: Series, times: Times) -> dict[str, Chart]:
    backlog = {"estimated": series.estimated_backlog, "true": series.true_backlog}
    gaps = {round_: max(plan.gap for plan in plans) for round_, plans in series.plans.items()}
    charts = {
        "backlog": Chart(summary.rounds, backlog),
        "gap": Chart(summary.open_round or summary.rounds, {"gap": gaps}, least_top=0.02),
        "must": Chart(summary.rounds, {"met": series.must_visits_met}, least_top=1),
    }
    if summary.mode == "continuous" and summary.idleness:
        course = dict(enumerate(summary.idleness.course, 1))
        form = "%H:%M" if summary.idleness.until - summary.idleness.since < DAY else "%d %b\n%H:%M"
        for chart in charts.values():
            chart.name_ticks({n: times.short(date, form) for n, date in series.started.items()})
        lines = {
            "worst": {n: part.worst / 60 for n, part in course.items()},
            "mean": {n: part.mean / 60 for n, part in course.items()},
        }
        charts["idleness"] = Chart(len(course), lines)
        charts["idleness"].name_ticks({n: times.short(p.start, form) for n, p in course.items()})
    return charts


def _disc(floors: Floors, row: int, place: PlaceSummary, top_rate: float) -> Disc:
    floor = floors.of_place(place.name)
    where = row, floors.index_of[place.name], *floor.points[place.name]
    share = (place.rate or 0) / top_rate if place.is_measured else UNMEASURED_DISC**2
    radius = round(floor.radius * max(math.sqrt(share), SMALLEST_DISC), 1)
    if not place.is_measured:
        return Disc(*where, radius, 0, None)
    margin = wording.DEVIATIONS * (place.uncertainty or 0)
    halo = round(radius + floor.radius * min(margin / top_rate * HALO_GAIN, 1), 1)
    return Disc(*where, radius, halo, min(int(SHADES * share), SHADES - 1))


def _blocked(floor: Floor, problems: list[Problem]) -> list[str]:
    """The points of each edge that is blocked, drawn once even if it failed in both directions."""
    ways = (way for problem in problems for way in problem.ways if floor.site.has_arc(*way))
    ways = (way for way in ways if way not in floor.site.passages)  # a door has its own mark
    lines = (floor.site.polyline(*way) for way in {frozenset(way): way for way in ways}.values())
    return [" ".join(f"{x},{y}" for x, y in map(floor.at, line)) for line in lines]


def _period(summary: Summary, series: Series, times: Times) -> str:
    if summary.mode == "continuous" and summary.idleness:
        return f"From {times.full(summary.idleness.since)} to {times.full(summary.idleness.until)}"
    if summary.simulated or not (dates := list(series.started.values())):
        return ""
    return f"Rounds begun from {times.full(dates[0])} to {times.full(dates[-1])}"
