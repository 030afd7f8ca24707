"""Judges a month by what really happened in the simulation, and not by what the base believes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from tocpur_ros.bench.month.alerts import lasting_faults, match_alerts
from tocpur_ros.bench.month.fleet import BACKUP, STATE, MonthFleet
from tocpur_ros.bench.month.owed import Duties, Duty, share_met
from tocpur_ros.bench.month.stored import Truth, WrittenReport, count_faults, journal_faults
from tocpur_ros.report.attention import SHARED_KINDS
from tocpur_ros.site.hours import DAY

LEAST_SHARE_MET = 0.99
MOST_MEMORY_GROWTH = 0.03  # in the second half of a run
DAYS_TO_WARM_UP = 7  # in a shorter half, the solvers and SQLite's caches are still growing


class Judge:
    """Call once the fleet has run. Each check gives what is wrong, in words."""

    def __init__(self, fleet: MonthFleet) -> None:
        self._fleet, self._site, month = fleet, fleet.scenario.site, fleet.month
        now, self._keep = fleet.now.steady, fleet.scenario.fleet[0].options.keep_files
        services = fleet.record.services()
        self.truth = Truth(services, month.scenario.start or 0.0, now - self._keep)
        faults = lasting_faults(self._site, fleet.injections, month.closings)
        self.faults = [fault for fault in faults if fault.begins < now]
        duties = Duties(services, fleet.out_of_reach)
        windows = [(opens, min(closes, now)) for opens, closes in month.windows if opens < now]
        every = {name: place.every for name, place in self._site.places.items() if place.every}
        self.every = [*duties.of_waits(every, windows)]
        if month.scenario.patrol.is_continuous:
            limits = dict.fromkeys(self._site.must_visits, month.scenario.patrol.growth_period)
            self.musts = [*duties.of_waits(limits, windows)]
        else:
            self.musts = [*duties.of_rounds(self._site.must_visits)]

    def findings(self, report: WrittenReport, memory: Sequence[float]) -> dict[str, list[str]]:
        """For each check, all that fails it. `memory` is the size after each day."""
        fleet, watch = self._fleet, self._fleet.watch
        untold, needless = match_alerts(self.faults, fleet.alerts)
        return {
            "lost or doubled": [*journal_faults(fleet.folder / STATE, self.truth)],
            "wrong in the backup": [*self._backup_faults()],
            "wrong loads": [*watch.loads.violations(), *watch.loads.imbalances()],
            "stranded": _dated(watch.stranded),
            "out of bounds": _dated(watch.trespasses),
            "lasting deadlocks": _dated(watch.deadlocks),
            "too few must-visits": _shortfall(self.musts),
            "too few in their every": _shortfall(self.every),
            "faults untold": _dated({fault.key: fault.begins for fault in untold}),
            "needless alerts": [f"{key} ({_day(seconds)})" for seconds, key in needless],
            "wrong in the report": [*report.row_faults(self.truth), *self._figure_faults(report)],
            "growing memory": _memory_faults(memory, fleet.restarts),
        }

    def _backup_faults(self) -> Iterator[str]:
        if (at := self._fleet.backed_up) is not None:
            done = [s for s in self.truth.services if s.seconds <= at]
            truth = replace(self.truth, services=done, files_since=at - self._keep)
            yield from journal_faults(self._fleet.folder / BACKUP, truth)

    def _figure_faults(self, report: WrittenReport) -> Iterator[str]:
        figures, services = report.figures, self.truth.services
        told = {place["name"]: place["services"] for place in figures["places"]}
        yield from count_faults("services", Counter(s.place for s in services), told)
        beyond = Counter(
            (s.place, job)
            for s in services
            for job, band in self._site.places[s.place].bands.items()
            if job in s.jobs and band.breach(s.jobs[job].value or 0.0)
        )
        told = {(r["place"], r["job"]): r["beyond"] for r in figures["account"]["readings"]}
        yield from count_faults("readings beyond the limit", beyond, told)
        unloaded = Counter[str]()
        for robot, amount in self._fleet.record.unloadings:
            unloaded.update({robot: amount})
        robots = figures.get("loads", {}).get("robots", ())
        yield from count_faults("unloaded", unloaded, {r["name"]: r["unloaded"] for r in robots})
        if not self._fleet.scenario.patrol.is_continuous:
            met = Counter({"the run": sum(not duty.misses for duty in self.musts)})
            yield from count_faults("must-visits", met, {"the run": figures["must_visits"]["met"]})
        for place in figures["idleness"]["places"]:
            own = [duty for duty in self.every if duty.place == place["name"] and duty.misses]
            owed, missed = any(not duty.is_excused for duty in own), place["every_missed"]
            if (owed and not missed) or (missed and not own):
                yield f"{place['name']} was late {missed} times, and truly {len(own)} times"
        kinds = {finding["kind"] for finding in figures["attention"]}
        for fault in self.faults:
            if SHARED_KINDS.get(fault.code, fault.code.name.lower()) not in kinds:
                yield f"it does not mention {fault.key}: {fault.code}"


def _memory_faults(megabytes: Sequence[float], restarts: Iterable[float]) -> list[str]:
    """A real restart makes a new process, so what one adds to this process does not count."""
    half, restarted = len(megabytes) // 2, {seconds // DAY for seconds in restarts}
    days = (day for day in range(half, len(megabytes)) if day not in restarted)
    if half < DAYS_TO_WARM_UP:
        return []
    grown = sum(megabytes[day] - megabytes[day - 1] for day in days)
    return [f"by {grown:.0f} MB after day {half}"] * (grown > MOST_MEMORY_GROWTH * megabytes[half])


def _shortfall(duties: Sequence[Duty]) -> list[str]:
    if share_met(duties) >= LEAST_SHARE_MET:
        return []
    return [f"{d.place} ({_day(d.since)})" for d in duties if d.misses and not d.is_excused]


def _dated(found: Mapping[str, float]) -> list[str]:
    return [f"{what} ({_day(seconds)})" for what, seconds in found.items()]


def _day(seconds: float) -> str:
    return f"day {seconds // DAY + 1:.0f}, at {seconds:.0f} s"
