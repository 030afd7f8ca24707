"""`tocpur simulate --robots 1 2 3`: the same patrol with several sizes of fleet."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from tocpur_ros.base.strategies.rounds.first_round import first_round
from tocpur_ros.cli import patrol_output
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.errors import InputError
from tocpur_ros.methods.names import built_in
from tocpur_ros.planning.schedules.hindsight import least_cost
from tocpur_ros.report.fleet_sizes import Panel, draw_fleet_sizes
from tocpur_ros.report.idleness import Idleness
from tocpur_ros.sim.fixed_route import FixedRouteFleet
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.results import Simulation, longest_waits
from tocpur_ros.sim.simulation import QuietFleet
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.text import duration_text
from tocpur_ros.terminal import counted, say

OURS, FIXED = "tocpur", "fixed route"

Figures = dict[str, float | None]  # by their keys in the JSON


class Measure(NamedTuple):
    """How one figure is shown."""

    title: str
    digits: int
    convert: Callable[[float], float] = float

    def of(self, value: float | None) -> float:
        return self.convert(value or 0.0)


MEASURES = {
    "cost": Measure("cost (backlog left, all rounds)", 2),
    "bound": Measure("bound (no plan costs less)", 2),
    "longest_wait": Measure("longest wait (rounds)", 0),
    "mean_backlog": Measure("mean backlog (unit of the amounts)", 1),
    "overflow_hours": Measure("overflow (place-hours)", 1),
    "overflow_share": Measure("overflow (% of the time)", 1, lambda share: 100 * share),
    "mean_idleness": Measure("mean idleness (min)", 1, lambda seconds: seconds / 60),
    "worst_idleness": Measure("worst idleness (min)", 1, lambda seconds: seconds / 60),
    # Rounded down, so that only all is 100.
    "every_met": Measure("`every` met (%)", 1, lambda share: int(1000 * share) / 10),
    "kilometres": Measure("driven (km)", 1),
}


class SizeRun(NamedTuple):
    """One run of a comparison."""

    simulation: Simulation
    idleness: Idleness | None
    figures: Figures


def compare(arguments: argparse.Namespace, site: Site) -> int:
    for option in ("state", "trace"):
        if getattr(arguments, option) is not None:
            raise InputError(f"--{option} keeps one run. Give one fleet size, or leave it out.")
    sizes = sorted(set(arguments.robots))
    largest = patrol_output.scenario_from(arguments, site, sizes[-1], compares=True)
    largest = replace(largest, start=largest.start or time.time())
    scenarios = [replace(largest, fleet=largest.fleet[:size]) for size in sizes]
    runs = {OURS: [_run(scenario, arguments, QuietFleet) for scenario in scenarios]}
    if arguments.duration:
        runs[FIXED] = [_run(_predictable(s), arguments, FixedRouteFleet) for s in scenarios]
    met = [run.figures.get("every_met") for run in runs[OURS]]
    enough = next((size for size, share in zip(sizes, met, strict=True) if share == 1), None)
    shown = {k: m for k, m in MEASURES.items() if runs[OURS][0].figures.get(k) is not None}
    if arguments.json:
        _print_document(sizes, runs, enough)
    else:
        length = arguments.duration and duration_text(arguments.duration)
        cycle = "growth period" if largest.patrol.is_continuous else "round"
        _print_rows(length or counted(largest.patrol.rounds, cycle), sizes, runs, shown)
        if "bound" in shown:
            print("Where the cost is near the bound, only more robots or larger budgets can help.")
        if met[0] is not None:
            fleet = counted(enough, "robot") if enough else "none of these"
            print(f"The smallest fleet that meets each `every`: {fleet}")
    if arguments.picture is None:
        say("Add --picture FILE.png for a plot.")
    else:
        panels = [
            Panel(m.title, {n: [m.of(run.figures[key]) for run in own] for n, own in runs.items()})
            for key, m in shown.items()
            if key != "overflow_share"  # it has the shape of the hours
        ]
        if "bound" in shown:  # beside the cost
            panels[0].lines["bound"] = panels.pop(1).lines[OURS]
        draw_fleet_sizes(sizes, panels, arguments.picture)
    return patrol_output.exit_status(*runs[OURS][-1][:2], largest)


def _predictable(scenario: Scenario) -> Scenario:
    options = replace(scenario.fleet[0].options, unpredictable=False)
    fleet = tuple(replace(robot, options=options) for robot in scenario.fleet)
    patrol = replace(scenario.patrol, policy=built_in(scenario.patrol.policy))
    return replace(scenario, fleet=fleet, patrol=patrol)


def _run(scenario: Scenario, arguments: argparse.Namespace, kind: type[QuietFleet]) -> SizeRun:
    simulation, idleness, metres = patrol_output.simulate_patrol(scenario, arguments, kind=kind)
    figures: Figures = {}
    if backlog := simulation.backlog:
        figures["overflow_hours"] = backlog.overflow_hours
        figures["overflow_share"] = backlog.overflow_share
    if backlog and arguments.duration:
        figures |= {"mean_backlog": backlog.mean, "kilometres": metres / 1000}
    if idleness and scenario.patrol.is_continuous:
        figures |= {"mean_idleness": idleness.mean, "worst_idleness": idleness.worst}
    if arguments.duration or scenario.patrol.is_continuous:
        figures["every_met"] = idleness.every_met if idleness else None
    else:
        figures["cost"] = simulation.cost
        if not scenario.patrol.for_fleet(scenario.fleet).growth_period:  # else rounds grow unalike
            amounts = [scenario.growth.amounts(result.round) for result in simulation.rounds]
            problem, waits = first_round(scenario.site, scenario.fleet), longest_waits(simulation)
            kept = frozenset(place for place in problem.must_visit if waits.get(place) == 1)
            problem = replace(problem, must_visit=kept)
            figures["bound"] = least_cost(problem, amounts, scenario.solver) if amounts else 0.0
        figures["longest_wait"] = max(longest_waits(simulation).values(), default=0)
    return SizeRun(simulation, idleness, figures)


def _print_document(
    sizes: Sequence[int], runs: dict[str, list[SizeRun]], enough: int | None
) -> None:
    entries = [
        {"robots": size, **run.figures, "missed": run.simulation.missed}
        | ({"fixed_route": runs[FIXED][index].figures} if FIXED in runs else {})
        for index, (size, run) in enumerate(zip(sizes, runs[OURS], strict=True))
    ]
    print_json({"sizes": entries} | ({"enough": enough} if "every_met" in entries[0] else {}))


def _print_rows(
    length: str, sizes: Sequence[int], runs: dict[str, list[SizeRun]], shown: dict[str, Measure]
) -> None:
    rows = []
    for index, size in enumerate(sizes):
        for name, own in runs.items():
            simulation, _, figures = own[index]
            row = {"robots": str(size)} | ({"patrol": name} if FIXED in runs else {})
            row |= {m.title: f"{m.of(figures[key]):,.{m.digits}f}" for key, m in shown.items()}
            if "cost" in figures:
                row["must-visits missed"] = ", ".join(simulation.missed) or "none"
            rows.append(row)
    header = [title.replace(" (", "\n(") for title in rows[0]]
    print_table(f"Fleet sizes over {length}", header, [list(row.values()) for row in rows])
