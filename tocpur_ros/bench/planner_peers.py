"""PyVRP and OR-Tools routing on our problems, over shortest paths between the places."""

from __future__ import annotations

import importlib.util
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from ortools.constraint_solver import pywrapcp, routing_enums_pb2

from tocpur_ros.planning.checker import check
from tocpur_ros.planning.problem import Plan, RoundProblem
from tocpur_ros.planning.rounds.assembly import assemble
from tocpur_ros.planning.rounds.instance import Instance, Solution, Tours

BUDGET_UNITS = 10**6
PRIZE = 10**8  # of a usual place; the best for PyVRP of the powers of ten tried


@dataclass(frozen=True)
class Task:
    """A problem for a peer, with identical robots.

    Node 0 is their start, node 1 their end, and the rest are places.
    """

    distances: np.ndarray[Any, Any]  # rounded up, so that whatever fits here fits the real budget
    prizes: list[int]
    robots: int
    seconds: float
    seed: int


def _pyvrp(task: Task) -> Tours:
    import pyvrp  # the `bench` extra
    from pyvrp.stop import MaxRuntime

    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in task.distances],
        [pyvrp.Client(n, prize=prize, required=False) for n, prize in enumerate(task.prizes, 2)],
        [pyvrp.Depot(0), pyvrp.Depot(1)],
        [pyvrp.VehicleType(task.robots, end_depot=1, max_distance=BUDGET_UNITS)],
        [task.distances],
        [0 * task.distances],
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about penalties at their ceiling
        best = pyvrp.solve(data, MaxRuntime(task.seconds), task.seed, collect_stats=False).best
    routes = [route for route in best.routes() if route.is_feasible()]
    return [[stop.idx for stop in route.schedule() if stop.is_client()] for route in routes]


def _routing(task: Task) -> Tours:
    robots = task.robots
    nodes = pywrapcp.RoutingIndexManager(len(task.distances), robots, [0] * robots, [1] * robots)
    model = pywrapcp.RoutingModel(nodes)
    distance = model.RegisterTransitMatrix(task.distances.tolist())
    model.SetArcCostEvaluatorOfAllVehicles(distance)
    model.AddDimension(distance, 0, BUDGET_UNITS, True, "distance")
    for node, prize in enumerate(task.prizes, 2):
        model.AddDisjunction([nodes.NodeToIndex(node)], prize)
    parameters = pywrapcp.DefaultRoutingSearchParameters()
    heuristics = routing_enums_pb2.LocalSearchMetaheuristic
    parameters.local_search_metaheuristic = heuristics.GUIDED_LOCAL_SEARCH
    parameters.time_limit.FromMilliseconds(round(1000 * task.seconds))
    solution = model.SolveWithParameters(parameters)
    tours: Tours = [[] for _ in range(robots if solution else 0)]
    for robot, tour in enumerate(tours):
        index = model.Start(robot)
        while not model.IsEnd(index := solution.Value(model.NextVar(index))):
            tour.append(nodes.IndexToNode(index) - 2)
    return tours


def installed_peers() -> dict[str, Callable[[Task], Tours]]:
    optional = {"PyVRP": _pyvrp} if importlib.util.find_spec("pyvrp") else {}
    return {**optional, "OR-Tools routing": _routing}


def peer_plans(
    problem: RoundProblem, seconds: float, seed: int, cores: Executor
) -> dict[str, Plan]:
    """Each installed peer's plan, checked like our own.

    The peers have one thread each, and run side by side. Their distance table is not timed, and
    places that their routes pass count as served.
    """
    instance = Instance(problem)
    targets, paths = instance.targets, instance.network.outward
    nodes = [instance.starts[0], instance.ends[0], *targets.tolist()]
    paths.fill(nodes)
    shares = np.minimum(paths.distance[np.ix_(nodes, nodes)] / instance.limits[0], 2.0)
    prizes = np.ceil(PRIZE * instance.rewards[targets] / instance.rewards[targets].mean())
    prizes[instance.must_visit[targets]] += prizes.sum()
    distances = np.ceil(shares * BUDGET_UNITS).astype(np.int64)
    task = Task(distances, prizes.astype(np.int64).tolist(), len(instance.robots), seconds, seed)

    plans = {}
    running = {name: cores.submit(peer, task) for name, peer in installed_peers().items()}
    for name, future in running.items():
        tours = instance.idle()
        for robot, tour in enumerate(future.result()):
            tours[robot] = targets[tour].tolist()
        plans[name] = assemble(problem, instance, Solution(tours, instance.total_value))
        check(problem, plans[name])
    return plans
