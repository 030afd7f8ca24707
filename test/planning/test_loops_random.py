"""Small random loop problems with every complication. The planner checks each plan itself."""

import math
import random
from dataclasses import replace

import pytest
from planning_cases import random_skills

from tocpur_ros.planning.loops.problem import LoopProblem, Patroller
from tocpur_ros.planning.loops.solve import solve
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.site.model import Edge, Place, Site

FIRST_WITH_JOBS = 300


def random_loop_problem(seed):
    draw = random.Random(seed)

    def sometimes(*values, otherwise=0.0):
        """For a third of the problems, a source of these values among the plain one."""
        options = (*values, otherwise) if draw.random() < 0.35 else (otherwise,)
        return lambda: draw.choice(options)

    names = [f"p{n}" for n in range(draw.randint(1, 12))]
    service, scale = sometimes(1.0, 7.3), sometimes(0.0, otherwise=1.0)
    one_way = sometimes(True, otherwise=False)
    places = {name: Place(name, 0.0, 0.0, service_time=service()) for name in names}
    pairs = [(name, draw.choice(names[:n])) for n, name in enumerate(names) if n]
    pairs += [draw.choices(names, k=2) for _ in range(draw.randint(0, len(names)))]
    edges = tuple(Edge(a, b, scale() * draw.randint(5, 90) / 10, one_way()) for a, b in pairs)
    blocked = sometimes(True, otherwise=False)
    traits = (
        sometimes(*names, otherwise="p0"),
        sometimes(0.3, 2.0, otherwise=1.0),
        sometimes(2.0),
        sometimes(3.0, 12.0, 25.0, 60.0, otherwise=draw.choice((math.inf, 30.0))),
        sometimes(0.0, 0.5, otherwise=draw.choice((0.0, 1.0))),
        sometimes(10.0),
    )
    rate, every = sometimes(0.0, 1e-30, 50.0, otherwise=1.0), sometimes(0.1, 10.0, 40.0)
    rates = {name: value for name in names if (value := rate())}
    problem = LoopProblem(
        Site("test", "p0", places, edges),
        tuple(Patroller(*(trait() for trait in traits)) for _ in range(draw.randint(0, 6))),
        rates,
        {name: value for name in names if (value := every())},
        frozenset((edge.source, edge.target) for edge in edges if blocked() and blocked()),
        sometimes(2.0, 15.0)(),
    )
    if seed < FIRST_WITH_JOBS:
        return problem
    kits = random_skills(draw, names)
    patrollers = tuple(replace(p, skills=draw.choice(kits)) for p in problem.patrollers)
    return replace(problem, patrollers=patrollers)


def replan(seed):
    problem, settings = random_loop_problem(seed), SolverSettings(seed=seed, work_limit=0.05)
    plan = solve(problem, settings)
    again = solve(replace(problem, start=plan.loops), settings)
    if len(plan.late) <= len(again.late):
        assert again.start_idleness == pytest.approx(plan.idleness)
    # A start for another fleet, or another site, must do no harm.
    solve(replace(problem, start=plan.loops, patrollers=problem.patrollers[1:]), settings)
    solve(replace(random_loop_problem(seed + 1), start=plan.loops), settings)


@pytest.mark.parametrize("first", range(0, FIRST_WITH_JOBS + 100, 50))
def test_random_problems_get_valid_plans(first):
    for seed in range(first, first + 50):
        replan(seed)
