"""`tocpur bench floors`: a day in a building, beside giving each floor its own robots."""

from __future__ import annotations

import argparse
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise, product

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.bench.idleness.classics import idleness
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.errors import InputError
from tocpur_ros.planning.loops.problem import LoopProblem, Patroller
from tocpur_ros.planning.loops.solve import solve
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.robot.passages.rider import CAR_METRES
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.simulation import QuietFleet
from tocpur_ros.site.fleet import Fleet, Job
from tocpur_ros.site.hours import DAY
from tocpur_ros.site.model import Site
from tocpur_ros.site.prices import priced
from tocpur_ros.site.reading.text import parse_duration
from tocpur_ros.site.walks import distance

START = 1e9
SETTLING = 0.1  # the share of the run that idleness leaves out


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    options.add_fleet(parser)
    options.add_mode(parser)
    options.add_solver(parser)
    parser.add_argument("--duration", metavar="D", type=parse_duration, default=DAY, help="1d")
    options.add_json(parser)


class _RidingFleet(QuietFleet):
    """Notes when each robot is in a car, and how long it stands in mid-mission."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.stays: dict[str, list[tuple[float, float]]] = defaultdict(list)  # in each lift
        self.longest_wait = 0.0
        self._boarded: dict[str, tuple[str, float]] = {}
        self._moved_at = dict.fromkeys(self.bodies, 0.0)
        for name, body in self.bodies.items():
            body.on_event = partial(self._look, name)

    def _look(self, name: str) -> None:
        site, body, executor = self.scenario.site, self.bodies[name], self.executors[name]
        self.longest_wait = max(self.longest_wait, body.time - self._moved_at[name])
        if body.target or executor.serving or not executor.busy:
            self._moved_at[name] = math.inf
        else:
            self._moved_at[name] = min(self._moved_at[name], body.time)
        pose = body.pose()
        cars = (
            lift for s, lift in site.cars.items() if distance(pose, site.places[s]) < CAR_METRES
        )
        if lift := next(cars, None):
            self._boarded.setdefault(name, (lift, body.time))
        elif name in self._boarded:
            lift, since = self._boarded.pop(name)
            self.stays[lift].append((since, body.time))


def _patrol(
    site: Site, fleet: Fleet, mode: str, solver: SolverSettings, seconds: float
) -> dict[str, float]:
    """Every place has the same rate, which is known, so that learning adds no noise."""
    site = replace(site, places={n: replace(p, rate=1.0) for n, p in site.places.items()})
    fleet = tuple(replace(robot, service=Job("visit")) for robot in fleet)
    growth, settings = make_growth("paper", site, solver.seed), PatrolSettings(mode=mode)
    with _RidingFleet(Scenario(site, fleet, growth, settings, solver, start=START)) as patrol:
        while (left := seconds - patrol.now.steady) > 0:
            patrol.step_to_next_event(left)
        ask = patrol.journal.execute
        visits = ask(f"SELECT date - {START}, place FROM observations WHERE served ORDER BY date")
        score = idleness(visits, dict.fromkeys(site.servable, 1.0), SETTLING * seconds, seconds)
        stays = [sorted(each) for each in patrol.stays.values()]
        return {
            "places": len(site.servable),
            "never served": len({*site.servable} - {place for _, place in visits}),
            "mean idleness (s)": round(score.mean, 1),
            "worst idleness (s)": round(score.worst),
            "rides": sum(map(len, stays)),
            "cars shared": sum(b[0] < a[1] for each in stays for a, b in pairwise(each)),
            "longest wait (s)": round(patrol.longest_wait),
            "alerts": ask("SELECT count(*) FROM incidents WHERE kind = 'alert'")[0][0],
        }


def _floors_of(site: Site) -> Iterator[Site]:
    """Each floor as a site, whose robots live at the depot or else in front of a lift."""
    for floor, path in site.floors.items():
        places = {n: p for n, p in site.places.items() if p.floor == floor and n not in site.cars}
        edges = tuple(e for e in site.edges if e.source in places and e.target in places)
        lobbies = (place for stop in site.cars for place in site.exits[stop] if place in places)
        depot = site.depot if site.depot in places else next(lobbies)
        part = Site(floor, depot, places, edges, floors={floor: path}, doors=site.doors)
        if part.servable:
            yield part


def _on_their_own_floors(
    site: Site, fleet: Fleet, solver: SolverSettings, seconds: float
) -> dict[str, float] | None:
    """With the robots shared out as is best. None if there are too few."""
    floors, robot = [*_floors_of(site)], replace(fleet[0], start=None, end=None, dock=None)
    counts = product(range(1, len(fleet) + 1), repeat=len(floors))
    if not (shares := [share for share in counts if sum(share) == len(fleet)]):
        return None
    alone = []
    for floor in floors:
        crew, rates = (Patroller(floor.depot, robot.speed),), dict.fromkeys(floor.servable, 1.0)
        alone.append(len(rates) * solve(LoopProblem(priced(floor), crew, rates), solver).idleness)
    best = min(shares, key=lambda share: sum(a / n for a, n in zip(alone, share, strict=True)))
    crews = (tuple(replace(robot, name=f"robot{n}") for n in range(count)) for count in best)
    rows = [
        _patrol(f, c, "continuous", solver, seconds) for f, c in zip(floors, crews, strict=True)
    ]
    whole = {key: sum(row[key] for row in rows) for key in rows[0]}
    whole |= {key: max(row[key] for row in rows) for key in rows[0] if key.endswith("(s)")}
    mean = sum(row["mean idleness (s)"] * row["places"] for row in rows) / whole["places"]
    return whole | {"mean idleness (s)": round(mean, 1)}


def run(arguments: argparse.Namespace) -> int:
    site, solver = options.site_from(arguments), options.solver_from(arguments)
    if not site.lifts:
        raise InputError("This site has no lift. Name one that has.")
    is_continuous = arguments.mode == "continuous"
    fleet = options.fleet_from(arguments, site, needs_budget=not is_continuous)
    rows = {"with lifts": _patrol(site, fleet, arguments.mode, solver, arguments.duration)}
    if is_continuous and (apart := _on_their_own_floors(site, fleet, solver, arguments.duration)):
        rows["each floor its own"] = apart
    if arguments.json:
        print_json(rows)
    else:
        figures = [[key, *(row[key] for row in rows.values())] for key in rows["with lifts"]]
        print_table("Floors", ["", *rows], figures)
    return 0
