"""What planning a continuous patrol takes on a generated site, and what it gains."""

from __future__ import annotations

import json
import subprocess
import sys
from typing import NamedTuple

from tocpur_ros.bench.idleness.routes import routes_of
from tocpur_ros.bench.metering import METER
from tocpur_ros.bench.planner.cases import campus
from tocpur_ros.errors import InputError
from tocpur_ros.planning.loops.problem import Loop, LoopProblem, Patroller
from tocpur_ros.planning.loops.scoring import score
from tocpur_ros.planning.loops.solve import prepare, solve
from tocpur_ros.planning.problem import SolverSettings

PLANNING_CASES = ((200, 6, 2.0), (2000, 50, 2.0), (2000, 50, 14.0))  # places, robots, time limit


class PlanningCost(NamedTuple):
    """The time and memory that one plan took, and its idleness beside a single tour's."""

    seconds: float  # of planning, the table of distances included
    megabytes: float  # the peak of a process that does nothing else
    idleness: float  # of the loops, evenly spaced
    cyclic: float  # of all robots on one short tour, evenly spaced


def measure_planning(places: int, robots: int, time_limit: float, seed: int = 0) -> PlanningCost:
    """Plans for a campus with random rates, in a process of its own."""
    problem = _problem(places, robots, seed)
    prepare(problem.site, (), SolverSettings(), lambda _: None)  # so that it need not compile
    arguments = map(str, (places, robots, time_limit, seed))
    command = [sys.executable, "-c", METER, sys.executable, "-m", __name__, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if not done.stdout:
        raise InputError(f"Planning for {places} places failed:\n{done.stderr}")
    seconds, idleness = json.loads(done.stdout)
    megabytes = float(done.stderr.split()[-1])
    routes = routes_of(problem.site)
    walk = tuple(routes.names[place] for place in routes.tour(float("inf"))[0])
    cyclic = score(problem, [Loop(walk, (True,) * len(walk), problem.patrollers)])
    return PlanningCost(seconds, megabytes, idleness, cyclic.idleness)


def _problem(places: int, robots: int, seed: int) -> LoopProblem:
    site = campus(places, seed)
    rates = {name: place.rate or 1.0 for name, place in site.places.items()}
    return LoopProblem(site, (Patroller(site.depot, 1.0),) * robots, rates)


def _plan(places: str, robots: str, time_limit: str, seed: str) -> None:
    settings = SolverSettings(time_limit=float(time_limit), seed=int(seed))
    plan = solve(_problem(int(places), int(robots), int(seed)), settings)
    print(json.dumps([plan.seconds, plan.idleness]))


if __name__ == "__main__":
    _plan(*sys.argv[1:])
