"""`tocpur bench month`: a fleet left alone for a simulated month, with faults that last."""

from __future__ import annotations

import argparse
import ctypes
import os
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tocpur_ros import resources
from tocpur_ros.bench.metering import megabytes
from tocpur_ros.bench.month.campus import draw_campus
from tocpur_ros.bench.month.clinic import draw_clinic
from tocpur_ros.bench.month.fleet import STATE, MonthFleet
from tocpur_ros.bench.month.judge import Judge
from tocpur_ros.bench.month.office import draw_office
from tocpur_ros.bench.month.owed import share_met
from tocpur_ros.bench.month.scenario import MONTH, Month
from tocpur_ros.bench.month.stored import WrittenReport
from tocpur_ros.bench.month.year import as_the_journal_grows
from tocpur_ros.command import options
from tocpur_ros.command.output import Row, print_json, print_table, progress
from tocpur_ros.errors import InputError
from tocpur_ros.planning.either import prepare_either
from tocpur_ros.planning.problem import SolverSettings, Trip
from tocpur_ros.site.hours import DAY
from tocpur_ros.terminal import say

FINDINGS_SHOWN = 5  # of each check


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser, optional=True)
    parser.add_argument(
        "--scenario",
        choices=("office", "clinic", "campus"),
        default="office",
        help="the fleet, its work and its faults (default: %(default)s)",
    )
    parser.add_argument(
        "--growth", metavar="TABLE.csv", type=Path, help="its columns are dealt out to a campus"
    )
    options.add_mode(parser)
    for flag, kind, default, meaning in (
        ("--days", options.whole_number(1), MONTH, "to simulate; the faults are spread over them"),
        ("--seed", options.whole_number(0), 0, "for the faults, the growth and the plans"),
        ("--work-limit", options.number(0, inclusive=False), 0.03, "for a plan; 1 is about 1 s"),
    ):
        parser.add_argument(
            flag, metavar="N", type=kind, default=default, help=f"{meaning} (default: {default})"
        )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    month = _draw(arguments)
    site, patrol = month.scenario.site, month.scenario.patrol
    trips = tuple(Trip.of(robot, site) for robot in month.scenario.fleet)
    prepare_either(site, trips, month.scenario.solver, say, loops=patrol.is_continuous)
    with TemporaryDirectory() as name:
        folder = Path(name)
        with MonthFleet(month, folder) as fleet:
            days, judge = _patrol(fleet, arguments.days), Judge(fleet)
            memory = [float(day["memory MB"] or 0) for day in days]
            findings = judge.findings(WrittenReport(folder / STATE, folder), memory)
            totals = _totals(fleet, judge) | {check: len(each) for check, each in findings.items()}
        journals = as_the_journal_grows(fleet.scenario, folder / STATE, arguments.days)
    if arguments.json:
        print_json({"days": days, **totals, "journals": journals})
    else:
        for title, rows in (("Each day", days), ("As the journal grows", journals)):
            print_table(title, list(rows[0]), [list(row.values()) for row in rows])
        print_table("The month", ["", "total"], [(k, f"{v:,}") for k, v in totals.items()])
    failed = [check for check, each in findings.items() if each]
    for check in failed:
        say(f"{check}: {'; '.join(findings[check][:FINDINGS_SHOWN])}")
    say(f"The month does not hold: {', '.join(failed)}." if failed else "The month holds.")
    return 1 if failed else 0


def _draw(arguments: argparse.Namespace) -> Month:
    if arguments.growth and arguments.scenario != "campus":
        raise InputError("--growth is for a campus. Add --scenario campus, or leave it out.")
    if arguments.scenario == "clinic" and not arguments.site:
        arguments.site = resources.example_site().with_name("two_floors.yaml")
    solver = SolverSettings(seed=arguments.seed, work_limit=arguments.work_limit)
    terms = options.site_from(arguments), arguments.mode, solver, arguments.days
    if arguments.scenario == "campus":
        return draw_campus(*terms, arguments.growth)
    return draw_clinic(*terms) if arguments.scenario == "clinic" else draw_office(*terms)


def _patrol(fleet: MonthFleet, days: int) -> list[Row]:
    rows = []
    with progress("Days", days) as step:
        for day in range(days):
            rows.append(_patrol_a_day(fleet, day))
            step()
    return rows


def _patrol_a_day(fleet: MonthFleet, day: int) -> Row:
    began, before, month = time.process_time(), fleet.record.count, fleet.month
    steps = fleet.run_until((day + 1) * DAY)
    ((size,),) = fleet.journal.execute(
        "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    )
    events = [
        *((f.begins, f"{f.kind.name.lower()} {f.subject}") for f in fleet.injections),
        *((closing.begins, f"close {' to '.join(closing.names)}") for closing in month.closings),
        (month.reload and month.reload[0], "reload"),
        (month.backup, "backup"),
    ]
    return {
        "day": day + 1,
        "events": ", ".join(name.strip() for at, name in events if at and at // DAY == day),
        "alerts": ", ".join(key for seconds, key in fleet.alerts if seconds // DAY == day),
        "services": fleet.record.count - before,
        "step ms": round(1000 * (time.process_time() - began) / steps, 2),
        "memory MB": _memory() if sys.platform == "linux" else "",
        "journal MB": round(size / 1e6, 1),
    }


def _memory() -> float:
    """The resident size, less what the solver has freed and glibc would keep for later."""
    getattr(ctypes.CDLL(None), "malloc_trim", lambda _: 0)(0)
    return megabytes(os.getpid())


def _totals(fleet: MonthFleet, judge: Judge) -> dict[str, float]:
    return {
        "services": len(judge.truth.services),
        "jobs": sum(len(service.jobs) for service in judge.truth.services),
        "unloadings": len(fleet.record.unloadings),
        "must-visits met": round(share_met(judge.musts), 4),
        "every met": round(share_met(judge.every), 4),
        "lasting faults": len(judge.faults),
        "alerts": len(fleet.alerts),
        "longest wait for a turn (s)": round(fleet.watch.longest_wait),
        "deadlocks broken": fleet.deadlocks_broken,
        "processor seconds": round(time.process_time()),
    }
