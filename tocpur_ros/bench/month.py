"""`tocpur bench month`: six robots left alone for a simulated month, with faults that last."""

from __future__ import annotations

import argparse
import time
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from tocpur_ros.bench.month_fleet import (
    CLOSES,
    DAY,
    HOUR,
    OPENS,
    Month,
    MonthFleet,
    draw_month,
    working_days,
)
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table, progress
from tocpur_ros.planning.either import prepare_either
from tocpur_ros.planning.problem import Trip
from tocpur_ros.terminal import say

LEAST_SHARE_MET = 0.99


class DayRow(NamedTuple):
    day: int
    new_fault: str
    alerts: str
    services: int
    step_ms: float
    peak_megabytes: float
    journal_megabytes: float


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser, optional=True)
    options.add_mode(parser)
    options.add_solver(parser)
    parser.add_argument(
        "--days", metavar="N", type=options.whole_number(1), default=30, help="default: 30"
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    solver = options.solver_from(arguments)
    month = draw_month(options.site_from(arguments), arguments.mode, solver)
    site, fleet = month.scenario.site, month.scenario.fleet
    trips = tuple(Trip.of(robot, site) for robot in fleet)
    prepare_either(site, trips, solver, say, loops=month.scenario.patrol.is_continuous)
    days, totals = patrol_month(month, arguments.days)
    if arguments.json:
        print_json({"days": [day._asdict() for day in days], **totals})
    else:
        print_table("Each day", [field.replace("_", " ") for field in DayRow._fields], days)
        print_table("The month", ["", "total"], list(totals.items()))
    is_whole = not (totals["stranded"] or totals["deadlocks"] or totals["lost or doubled"])
    is_met = min(totals["must-visits met"], totals["every met"]) >= LEAST_SHARE_MET
    return 0 if is_whole and is_met else 1


def patrol_month(month: Month, days: int) -> tuple[list[DayRow], dict[str, Any]]:
    began, rows = time.process_time(), []
    with (
        TemporaryDirectory() as folder,
        MonthFleet(month, Path(folder)) as fleet,
        progress("Days", days) as step,
    ):
        for day in range(days):
            rows.append(_patrol_a_day(fleet, month, day))
            step()
        ((done,),) = fleet.world.execute("SELECT count(*) FROM services")
        places = month.scenario.site.places.values()
        every = {place.name: place.every for place in places if place.every}
        return rows, {
            "services": done,
            "lost or doubled": abs(done - _services_stored(fleet)),
            "stranded": len(fleet.stranded),
            "deadlocks": fleet.earlier_deadlocks + fleet.planner.traffic.orders.deadlocks_broken,
            "must-visits met": _must_visits_met(fleet, days),
            "every met": share_in_time(fleet.services, every, days),
            "alerts": len(fleet.alerts),
            "processor seconds": round(time.process_time() - began),
        }


def _patrol_a_day(fleet: MonthFleet, month: Month, day: int) -> DayRow:
    import resource  # not on every system

    began, before = time.process_time(), _services_stored(fleet)
    steps = fleet.run_until((day + 1) * DAY)
    ((size,),) = fleet.journal.execute(
        "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    )
    return DayRow(
        day + 1,
        ", ".join(f"{f.kind} ({f.subject})" for f in month.faults if f.begins // DAY == day),
        ", ".join(key for seconds, key in fleet.alerts if seconds // DAY == day),
        _services_stored(fleet) - before,
        round(1000 * (time.process_time() - began) / steps, 2),
        round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024),
        round(size / 1e6, 1),
    )


def _services_stored(fleet: MonthFleet) -> int:
    return int(fleet.journal.execute("SELECT total(served) FROM observations")[0][0])


def _must_visits_met(fleet: MonthFleet, days: int) -> float:
    """They are due in each round, or in a continuous patrol within each hour."""
    must_visits = fleet.scenario.site.must_visits
    if fleet.scenario.patrol.is_continuous:
        return share_in_time(fleet.services, dict.fromkeys(must_visits, HOUR), days)
    query = "SELECT count(DISTINCT round) FROM observations WHERE served AND place = ?"
    met = sum(fleet.journal.execute(query, place)[0][0] for place in must_visits)
    return round(float(met / max(1, fleet.journal.rounds_ended() * len(must_visits))), 4)


def share_in_time(services: dict[str, list[float]], limits: dict[str, float], days: int) -> float:
    """Of the waits for a service. One that lasts for several limits counts as that many misses."""
    met = missed = 0
    for day in working_days(days):
        opens, closes = day * DAY + OPENS, day * DAY + CLOSES
        for place, limit in limits.items():
            served = [seconds for seconds in services[place] if opens <= seconds <= closes]
            waits = [b - a for a, b in pairwise([opens, *served, closes])]
            met += sum(wait <= limit for wait in waits)
            missed += sum(int(wait // limit) for wait in waits if wait > limit)
    return round(met / (met + missed), 4)
