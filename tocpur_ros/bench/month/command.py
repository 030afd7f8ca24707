"""`tocpur bench month`: six robots left alone for a simulated month, with faults that last."""

from __future__ import annotations

import argparse
import os
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from tocpur_ros.bench.metering import megabytes
from tocpur_ros.bench.month.fleet import MonthFleet
from tocpur_ros.bench.month.scenario import DAY, HOUR, Month, draw_month
from tocpur_ros.bench.month.score import match_alerts
from tocpur_ros.bench.month.year import as_the_journal_grows
from tocpur_ros.command import options
from tocpur_ros.command.output import Row, print_json, print_table, progress
from tocpur_ros.planning.either import prepare_either
from tocpur_ros.planning.problem import SolverSettings, Trip
from tocpur_ros.terminal import say

LEAST_SHARE_MET = 0.99
MUST_BE_NONE = (
    "stranded",
    "lasting deadlocks",
    "lost or doubled",
    "faults untold",
    "needless alerts",
)
MUST_BE_MET = ("must-visits met", "every met")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser, optional=True)
    options.add_mode(parser)
    for flag, kind, default, meaning in (
        ("--days", options.whole_number(1), 30, "to simulate"),
        ("--seed", options.whole_number(0), 0, "for the faults, the growth and the plans"),
        ("--work-limit", options.number(0, inclusive=False), 0.03, "for a plan; 1 is about 1 s"),
    ):
        parser.add_argument(
            flag, metavar="N", type=kind, default=default, help=f"{meaning} (default: {default})"
        )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    solver = SolverSettings(seed=arguments.seed, work_limit=arguments.work_limit)
    month = draw_month(options.site_from(arguments), arguments.mode, solver)
    site, fleet = month.scenario.site, month.scenario.fleet
    trips = tuple(Trip.of(robot, site) for robot in fleet)
    prepare_either(site, trips, solver, say, loops=month.scenario.patrol.is_continuous)
    with TemporaryDirectory() as folder:
        days, totals = patrol_month(month, arguments.days, Path(folder))
        journals = as_the_journal_grows(month.scenario, Path(folder), arguments.days)
    if arguments.json:
        print_json({"days": days, **totals, "journals": journals})
    else:
        for title, rows in (("Each day", days), ("As the journal grows", journals)):
            print_table(title, list(rows[0]), [list(row.values()) for row in rows])
        print_table("The month", ["", "total"], [(k, f"{v:,}") for k, v in totals.items()])
    failed = shortfalls(totals)
    say(f"The month does not hold: {', '.join(failed)}." if failed else "The month holds.")
    return 1 if failed else 0


def shortfalls(totals: Mapping[str, float]) -> list[str]:
    """The totals that are not as a month requires."""
    too_low = [name for name in MUST_BE_MET if totals[name] < LEAST_SHARE_MET]
    return [*(name for name in MUST_BE_NONE if totals[name]), *too_low]


def patrol_month(month: Month, days: int, state: Path) -> tuple[list[Row], dict[str, float]]:
    """Returns a row for each day, and the totals."""
    began, rows = time.monotonic(), []
    with MonthFleet(month, state) as fleet, progress("Days", days) as step:
        for day in range(days):
            rows.append(_patrol_a_day(fleet, month, day))
            step()
        return rows, _totals(fleet, month, days) | {"seconds": round(time.monotonic() - began)}


def _patrol_a_day(fleet: MonthFleet, month: Month, day: int) -> Row:
    began, before = time.process_time(), fleet.witness.services.total()
    steps = fleet.run_until((day + 1) * DAY)
    ((size,),) = fleet.journal.execute(
        "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    )
    faults = (fault for fault in month.faults if fault.begins // DAY == day)
    names = [f"{f.kind.name.lower().replace('_', ' ')} {f.subject}".strip() for f in faults]
    return {
        "day": day + 1,
        "new fault": ", ".join(names),
        "alerts": ", ".join(key for seconds, key in fleet.alerts if seconds // DAY == day),
        "services": fleet.witness.services.total() - before,
        "step ms": round(1000 * (time.process_time() - began) / steps, 2),
        "memory MB": megabytes(os.getpid()) if sys.platform == "linux" else "",
        "journal MB": round(size / 1e6, 1),
    }


def _totals(fleet: MonthFleet, month: Month, days: int) -> dict[str, float]:
    site, witness = month.scenario.site, fleet.witness
    if month.scenario.patrol.is_continuous:
        must_visits_met = witness.share_in_time(dict.fromkeys(site.must_visits, HOUR), days)
    else:
        must_visits_met = witness.share_of_rounds(site.must_visits)
    every = {place.name: place.every for place in site.places.values() if place.every}
    faults = [fault for fault in month.faults if fault.begins < days * DAY]
    untold, needless = match_alerts(faults, fleet.alerts)
    return {
        "services": witness.services.total(),
        "lost or doubled": witness.lost_or_doubled(fleet.journal),
        "stranded": len(fleet.stranded),
        "lasting deadlocks": len(fleet.lasting_deadlocks),
        "longest wait for a turn (s)": round(fleet.longest_wait),
        "deadlocks broken": fleet.deadlocks_broken,
        "must-visits met": must_visits_met,
        "every met": witness.share_in_time(every, days),
        "alerts": len(fleet.alerts),
        "faults untold": untold,
        "needless alerts": needless,
    }
