"""Times the base's start and the report: after a month, and after a year made of copies of it."""

from __future__ import annotations

import json
import math
import time
from contextlib import closing
from pathlib import Path

from tocpur_ros.base.estimator import Estimator
from tocpur_ros.base.planner import Planner
from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.base.store.state_folder import BASE_ROLES, open_journal
from tocpur_ros.bench.metering import metered
from tocpur_ros.command.output import Row
from tocpur_ros.mission.records import Now
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.site.hours import DAY

YEAR = 365  # days
TABLES = ("rounds", "plans", "routes", "drives", "observations", "problems", "incidents")


def as_the_journal_grows(scenario: Scenario, state: Path, days: int) -> list[Row]:
    """Measure the folder as it is, lengthen its journal to a year, and measure it again."""
    before, times = _measure(scenario, state, days), math.ceil(YEAR / days)
    with closing(Journal(state / JOURNAL_FILE, durable=False)) as journal:
        repeat_history(journal, times, math.ceil(days / 7) * 7 * DAY)
    return [before, _measure(scenario, state, times * days)]


def repeat_history(journal: Journal, times: int, seconds_apart: float) -> None:
    """Append later copies of every record, until the journal holds its history `times` times."""
    ((rounds, span, serial),) = journal.execute(
        "SELECT max(round), max(time), (SELECT max(route) FROM observations) FROM rounds"
    )
    serial = max(serial, journal.get("roster")["serial"])
    shifts = {"round": rounds, "time": span, "serial": serial, "route": serial}
    shifts |= dict.fromkeys(("date", "started", "ended", "since", "until"), seconds_apart)
    with journal.transaction():
        for table in TABLES:
            columns = [row[1] for row in journal.execute(f"PRAGMA table_info({table})")]
            ((last,),) = journal.execute(f"SELECT max(rowid) FROM {table}")
            values = ", ".join(
                "NULL"
                if name == "id"
                else f"{name} + ?1 * {shifts[name]}"
                if name in shifts
                else name
                for name in columns
            )
            query = f"INSERT INTO {table} SELECT {values} FROM {table} WHERE rowid <= ?2"
            for copy in range(1, times):
                journal.execute(query + " AND until NOT NULL" * ("until" in columns), copy, last)
        # A base that had really run for so long would have taken in all of this already.
        latest = journal.last_observation()
        journal.put("planner", journal.get("planner") | {"observed": latest})
        journal.put("roster", journal.get("roster") | {"serial": times * serial})
        if learned := journal.get("estimator"):
            journal.put("estimator", learned | {"includes": latest})


def _measure(scenario: Scenario, state: Path, days: int) -> Row:
    report = metered("report", state, "--json")
    return {
        "days": days,
        "services": json.loads(report.output)["services"],
        "journal MB": round((state / JOURNAL_FILE).stat().st_size / 1e6),
        "start seconds": round(_seconds_to_start(scenario, state), 2),
        "report seconds": round(report.seconds, 1),
        "report MB": round(report.megabytes),
    }


def _seconds_to_start(scenario: Scenario, state: Path) -> float:
    """From opening the journal, with its check for damage, until the planner has its estimates."""
    began, site = time.perf_counter(), scenario.site
    with closing(open_journal(state, site, new_site=False, roles=BASE_ROLES)) as journal:
        now = Now(0.0, journal.last_date())
        planner = Planner(site, scenario.fleet, scenario.patrol, journal, now)
        estimates = Estimator(site, scenario.patrol.policy, journal).tick(now.steady)
        assert estimates is not None
        planner.on_estimates(estimates, now)
        planner.tick(now)
        return time.perf_counter() - began
