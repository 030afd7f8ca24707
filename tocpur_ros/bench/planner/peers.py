"""PyVRP and OR-Tools routing on our problems, over shortest paths between the places."""

from __future__ import annotations

import importlib.util
import math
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

BUDGET_UNITS = CAPACITY_UNITS = 10**6
PRIZE = 10**8  # of a usual place; the best for PyVRP of the powers of ten tried
PRIZE_WITHOUT_DUMP = 10**9  # the same, with loads that it cannot unload


@dataclass(frozen=True)
class Task:
    """A problem for a peer, with identical robots.

    Node 0 is their start, node 1 their end, then come the dumps, and the rest are places.
    """

    distances: np.ndarray[Any, Any]  # with the service at the end; rounded up, so that plans fit
    prizes: list[int]
    robots: int
    seconds: float
    seed: int
    loads: list[list[int]]  # for each place, one or none
    capacity: list[int]
    dumps: int


def _pyvrp(task: Task) -> Tours:
    import pyvrp  # the `bench` extra
    from pyvrp.stop import MaxRuntime

    depots = range(2 + task.dumps)
    clients = [
        pyvrp.Client(node, delivery=load, prize=prize, required=False)
        for node, (load, prize) in enumerate(zip(task.loads, task.prizes, strict=True), len(depots))
    ]
    robots = pyvrp.VehicleType(
        task.robots,
        task.capacity,
        end_depot=1,
        max_distance=BUDGET_UNITS,
        reload_depots=[*depots[2:]],
    )
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in task.distances],
        clients,
        [pyvrp.Depot(node) for node in depots],
        [robots],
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


def _loads(instance: Instance) -> tuple[list[list[int]], list[int]]:
    """Each target's load and the capacity. The scale is whole, so that whole loads stay exact."""
    if instance.loads is None:
        return [[] for _ in instance.targets], []
    capacity = instance.trips[0].capacity
    scale = math.ceil(CAPACITY_UNITS / capacity)
    amounts = np.ceil(scale * instance.loads.amounts[instance.targets, None])
    return amounts.astype(np.int64).tolist(), [math.floor(scale * capacity)]


def installed_peers() -> dict[str, Callable[[Task], Tours]]:
    optional = {"PyVRP": _pyvrp} if importlib.util.find_spec("pyvrp") else {}
    return {**optional, "OR-Tools routing": _routing}


def peer_plans(
    problem: RoundProblem, seconds: float, seed: int, cores: Executor
) -> dict[str, Plan]:
    """Each installed peer's plan, checked like our own.

    The peers have one thread each, and run side by side. Their distance table is not timed, and
    places that their routes pass count as served. Only PyVRP is given a problem with loads; its
    routes get the best unloadings for their order.
    """
    instance = Instance(problem)
    targets, paths = instance.targets, instance.network.outward
    dumps = instance.loads.dumps.tolist() if instance.loads else []
    nodes = [instance.starts[0], instance.ends[0], *dumps, *targets.tolist()]
    paths.fill(nodes)
    costs = paths.distance[np.ix_(nodes, nodes)] + [0, 0, *instance.service[0, nodes[2:]]]
    np.fill_diagonal(costs, 0.0)
    shares = np.minimum(costs / instance.limits[0], 2.0)
    usual = PRIZE_WITHOUT_DUMP if instance.loads and not dumps else PRIZE
    prizes = np.ceil(usual * instance.rewards[targets] / instance.rewards[targets].mean())
    prizes[instance.must_visit[targets]] += prizes.sum()
    distances = np.ceil(shares * BUDGET_UNITS).astype(np.int64)
    fleet = len(instance.robots), seconds, seed
    task = Task(distances, prizes.astype(np.int64).tolist(), *fleet, *_loads(instance), len(dumps))

    plans = {}
    peers = {
        n: peer for n, peer in installed_peers().items() if peer is _pyvrp or not task.capacity
    }
    running = {name: cores.submit(peer, task) for name, peer in peers.items()}
    for name, future in running.items():
        tours = instance.idle()
        for robot, tour in enumerate(future.result()):
            tours[robot] = targets[tour].tolist()
        plans[name] = assemble(problem, instance, Solution(tours, instance.total_value))
        check(problem, plans[name])
    return plans
