"""The solvers "auto", which picks its methods to suit the site, and "cp-sat"."""

from __future__ import annotations

import threading

from tocpur_ros.planning.effort import Effort, on_both_cores
from tocpur_ros.planning.rounds import halves
from tocpur_ros.planning.rounds.bounds import flow_bound, knapsack_bound, load_bound
from tocpur_ros.planning.rounds.choice import choose
from tocpur_ros.planning.rounds.circuit_model import CircuitModel
from tocpur_ros.planning.rounds.edge_model import EdgeModel
from tocpur_ros.planning.rounds.greedy import greedy_tours
from tocpur_ros.planning.rounds.instance import Instance, Solution, Tours
from tocpur_ros.planning.rounds.loads.subsets import solve_by_subsets
from tocpur_ros.planning.rounds.models import MOST_ARCS, WalkModel
from tocpur_ros.planning.rounds.population import Population, run_work
from tocpur_ros.planning.rounds.route_kernels import SearchData
from tocpur_ros.planning.rounds.search import Search, search_data
from tocpur_ros.planning.rounds.sets import shortest_legs, solve_by_sets
from tocpur_ros.planning.rounds.sharing import share_out

SPARSE_DEGREE = 10  # arcs for each place
PROVABLE_EDGES = 400  # over all robots: larger models are seldom solved in a round's time
PROVABLE_LEGS = 5_000
BOUND_WORK_PER_SQUARED_ARC = 4e-7  # until the linear programme has a first answer
FEWEST_GENERATIONS = 4


def solve_auto(instance: Instance, effort: Effort, seed: int) -> Solution:
    """Solve exactly if the site is small enough, else search; then even out the routes."""
    if solution := solve_by_subsets(instance, effort.share(0.8)):
        return solution
    data = search_data(instance, effort.share(0.7))
    if not len(data.targets):
        return Solution(instance.idle(), instance.total_value)
    search = Search(instance, data, seed)
    search.start_from(instance.idle())
    if search.value < instance.total_value and instance.loads is None:
        places, share = instance.targets, effort.share(0.4)
        solution = solve_by_sets(instance, places, shortest_legs, share, seed, search.tours)
    if solution is None or instance.value(solution.tours) < solution.bound:
        if solution is not None:
            search.start_from(solution.tours)
        search.improve(effort.share(0.03), steps=100 * len(data.targets))
        solution = _search_and_prove(instance, data, search.tours, effort, seed)
    return Solution(share_out(instance, search, solution.tours, effort), solution.bound)


def solve_exactly(instance: Instance, effort: Effort, seed: int) -> Solution:
    """Solve the exact model alone. The greedy plan is used only if that finds nothing."""
    spare = greedy_tours(instance, effort.share(0.5))
    model = _exact_model(instance, MOST_ARCS // 4, MOST_ARCS)
    if model is None:
        return Solution(spare, instance.total_value)
    solution = model.solve(effort, seed, workers=2)
    return solution if any(solution.tours) else Solution(spare, solution.bound)


def _is_sparse(instance: Instance) -> bool:
    return len(instance.network.lengths) <= SPARSE_DEGREE * instance.network.size


def _exact_model(instance: Instance, most_edges: int, most_legs: int) -> WalkModel | None:
    if instance.network.two_way and _is_sparse(instance):
        edges = sum(instance.usable(robots[0]).sum() * len(robots) for robots in instance.kinds) / 2
        if edges <= most_edges:
            return EdgeModel(instance)
    return CircuitModel(instance) if CircuitModel.size(instance) <= most_legs else None


def _search_and_prove(
    instance: Instance, data: SearchData, first: Tours, effort: Effort, seed: int
) -> Solution:
    population, bound = Population(instance, data, seed, first), instance.total_value
    if instance.value(first) < bound:
        bound = _close_the_gap(instance, data, population, effort.share(0.94), seed)
    tours, _ = choose(instance, population.offers(), population.best, effort.share(0.5), seed)
    return Solution(tours, bound)


def _close_the_gap(
    instance: Instance, data: SearchData, population: Population, effort: Effort, seed: int
) -> int:
    """Improve the population and tighten the bound until they meet or time is up. Returns it."""
    bound = min(knapsack_bound(instance), load_bound(instance))
    reached = instance.value(population.best)
    share, arcs = effort.share(0.25), len(instance.network.lengths)
    if _is_sparse(instance) and BOUND_WORK_PER_SQUARED_ARC * arcs**2 < share.left:
        bound = min(bound, flow_bound(instance, share, reached))
    model = None if instance.loads else _exact_model(instance, PROVABLE_EDGES, PROVABLE_LEGS)
    time_for_one_run = effort.left < FEWEST_GENERATIONS * run_work(instance)
    if model is not None:
        population.evolve(effort.share(0.15, most=12 * run_work(instance)), bound)
        if instance.value(population.best) < bound:
            bound = min(bound, _prove(instance, model, population, effort.share(0.9), seed))
    elif time_for_one_run and len(instance.robots) >= halves.FEWEST_ROBOTS:
        population.add(halves.anneal_in_halves(instance, data, population.best, effort, seed))
    population.evolve(effort, bound)
    return bound


def _prove(
    instance: Instance, model: WalkModel, population: Population, effort: Effort, seed: int
) -> int:
    """CP-SAT looks for a better plan on one core, while the search goes on on the other."""
    incumbent, finished = population.best, threading.Event()

    def solve(effort: Effort) -> Solution:
        try:
            return model.solve(effort, seed, workers=1, incumbent=incumbent)
        finally:
            finished.set()

    def search(effort: Effort) -> None:
        population.evolve(effort.until(finished), instance.total_value, cores=1)

    # How far the search gets before CP-SAT ends is a matter of timing.
    solution = solve(effort) if effort.reproducible else on_both_cores(effort, solve, search)[0]
    population.add(solution.tours)
    return solution.bound
