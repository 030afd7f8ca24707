"""Small random problems with every complication, and their optima by exhaustive search."""

import heapq
import itertools
import math
import random
from dataclasses import replace

from tocpur_ros.planning.problem import RoundProblem, Skills, Trip
from tocpur_ros.site.model import Edge, Place, Site

FEATURES = (
    "one_way",
    "junctions",
    "budgets",
    "terminals",
    "shifts",
    "zero_rewards",
    "tiny_rewards",
    "huge_rewards",
    "overdue",
    "coinciding",
    "whole_lengths",
    "must_visits",
    "blocked",
    "complete",
)
FIRST_WITH_JOBS = 120


def site_of(edges, service_times=None):
    """From (source, target, length[, one_way]); the first source is the depot."""
    names = dict.fromkeys(name for edge in edges for name in edge[:2])
    times = service_times or {}
    places = {name: Place(name, 0.0, 0.0, service_time=times.get(name, 0.0)) for name in names}
    return Site("test", edges[0][0], places, tuple(Edge(*edge) for edge in edges))


def problem_of(site, budgets, rewards=None, must_visit="", blocked=()):
    trips = tuple(Trip(f"r{n}", site.depot, site.depot, b) for n, b in enumerate(budgets))
    rewards = dict.fromkeys(site.servable, 1.0) if rewards is None else rewards
    return RoundProblem(site, trips, rewards, frozenset(must_visit), frozenset(blocked))


def random_skills(draw, names):
    """Three kits to draw from, so that some robots are alike."""
    return [
        Skills(
            tuple(name for name in names if draw.random() < share),
            tuple((name, draw.choice([1.0, 4.0])) for name in names if draw.random() < 0.3),
        )
        for share in (0.0, 0.3, 0.6)
    ]


def random_problem(seed):
    """The first seeds have one feature each, and the rest a mixture. Late ones have jobs too."""
    draw = random.Random(seed)
    features = {FEATURES[seed]} if seed < len(FEATURES) else set(draw.sample(FEATURES, 5))
    names = [f"p{n}" for n in range(draw.randint(4, 8))]
    points = {name: (draw.uniform(0, 10), draw.uniform(0, 10)) for name in names}
    if "coinciding" in features:
        points[names[-1]], points[names[-2]] = points[names[0]], points[names[1]]
    pairs = [(draw.choice(names[:n]), names[n]) for n in range(1, len(names))]
    pairs += [tuple(draw.sample(names, 2)) for _ in range(draw.randint(0, 5))]
    if "complete" in features:
        pairs = list(itertools.combinations(names, 2))
    rounded = round if "whole_lengths" in features else float
    edges = [
        (
            a,
            b,
            rounded(math.dist(points[a], points[b])),
            "one_way" in features and draw.random() < 0.4,
        )
        for a, b in (draw.sample(pair, 2) if n else pair for n, pair in enumerate(pairs))
    ]
    site = site_of(edges, {name: draw.choice([0.0, 2.0, 5.0]) for name in names})

    trips, budget = [], rounded(draw.uniform(8, 30))
    for number in range(draw.randint(1, 3)):
        if "budgets" in features:
            budget = rounded(draw.uniform(0, 30))
        ends = draw.choices(names, k=2) if "terminals" in features else [site.depot] * 2
        if "shifts" in features and draw.random() < 0.8:
            pace = draw.choice([1.0, 2.0, 4.0])
            trips.append(
                Trip(f"r{number}", *ends, budget * pace, pace, 1.0, draw.choice([0.0, 1.0]))
            )
        else:
            trips.append(Trip(f"r{number}", *ends, budget))

    scale = 1e-3 if "tiny_rewards" in features else 1e4 if "huge_rewards" in features else 1.0
    rewards = {}
    for name in site.servable:
        if "junctions" not in features or draw.random() > 0.3:
            reward = 0.0 if "zero_rewards" in features and draw.random() < 0.4 else draw.random()
            bonus = 1e5 if "overdue" in features and draw.random() < 0.3 else 0.0
            rewards[name] = (reward + bonus) * scale
    must = [name for name in rewards if "must_visits" in features and draw.random() < 0.4]
    blocked = [edge[:2] for edge in edges if "blocked" in features and draw.random() < 0.25]
    if seed >= FIRST_WITH_JOBS:
        kits = random_skills(draw, names)
        trips = [replace(trip, skills=draw.choice(kits)) for trip in trips]
    return RoundProblem(site, tuple(trips), rewards, frozenset(must), frozenset(blocked))


def random_loaded_problem(seed):
    """A random problem with loads, capacities, robots that set off loaded, and up to two dumps."""
    problem, draw = random_problem(seed), random.Random(-seed)
    names = list(problem.site.places)
    dumps = frozenset(draw.sample([names[0], *names], draw.choice([0, 1, 1, 2])))
    rewards = {name: reward for name, reward in problem.rewards.items() if name not in dumps}
    loads = {name: draw.choice([0.0, 0.1, 0.1, 0.2, 0.2, 0.3, 0.5]) for name in rewards}
    trips, capacity = [], draw.choice([0.3, 0.4, 0.5])
    for trip in problem.trips:
        barred = tuple(name for name in trip.skills.barred if name not in dumps)
        seconds = tuple(entry for entry in trip.skills.seconds if entry[0] not in dumps)
        own = draw.choice([capacity] * 4 + [0.2, math.inf])
        load = draw.choice([0.0, 0.0, 0.0, 0.1, capacity])
        trips.append(replace(trip, skills=Skills(barred, seconds), capacity=own, load=load))
    changes = {"rewards": rewards, "must_visit": problem.must_visit - dumps}
    return replace(problem, trips=tuple(trips), loads=loads, dumps=dumps, **changes)


def arcs_of(problem):
    graph = problem.site.graph
    return {(a, b): d for a, b, d in graph.edges(data="length") if (a, b) not in problem.blocked}


def stop_cost(problem, trip, place):
    if place in trip.skills.barred:
        return math.inf
    seconds = problem.site.places[place].service_time + dict(trip.skills.seconds).get(place, 0.0)
    return trip.per_service_second * seconds + trip.per_stop


def servable_sets(problem, trip):
    """Every set of places that the trip can serve, with its least cost, one edge at a time."""
    arcs, costs, seen = arcs_of(problem), {}, set()
    queue = [(0.0, trip.start, (), trip.load)]
    while queue:
        cost, place, served, load = heapq.heappop(queue)
        if cost > trip.budget * (1 + 1e-12) or (place, served, load) in seen:
            continue
        seen.add((place, served, load))
        if place == trip.end:
            costs.setdefault(frozenset(served), cost)
        stopped, more = cost + stop_cost(problem, trip, place), tuple(sorted((*served, place)))
        heavier = round(load + problem.loads.get(place, 0.0), 9)
        if place in problem.rewards and place not in served and heavier <= max(load, trip.capacity):
            heapq.heappush(queue, (stopped, place, more, heavier))
        if place in problem.dumps:
            heapq.heappush(queue, (stopped, place, served, 0.0))
        for (source, target), length in arcs.items():
            if source == place:
                heapq.heappush(queue, (cost + trip.per_metre * length, target, served, load))
    return costs


def restricted_sets(problem, trip, allows):
    """The same, over the walks in which `allows(walk, next place)` holds at each step."""
    arcs, found = arcs_of(problem), set()

    def extend(walk, cost):
        if walk[-1] == trip.end:
            passed = sorted(set(walk) & set(problem.rewards))
            for size in range(len(passed) + 1):
                for served in itertools.combinations(passed, size):
                    stops = sum(stop_cost(problem, trip, place) for place in served)
                    if cost + stops <= trip.budget * (1 + 1e-12):
                        found.add(frozenset(served))
        for (source, target), length in arcs.items():
            further = cost + trip.per_metre * length
            if source == walk[-1] and further <= trip.budget * (1 + 1e-12) and allows(walk, target):
                extend([*walk, target], further)

    extend([trip.start], 0.0)
    return found


def score(problem, served):
    return len(problem.must_visit & set(served)), math.fsum(problem.rewards[p] for p in served)


def optimum(problem, sets_of=servable_sets):
    """The most must-visits, and the most reward with them."""
    unions = {frozenset()}
    for trip in problem.trips:
        options = sets_of(problem, trip) or [frozenset()]
        unions = {union | option for union in unions for option in options}
    return max(score(problem, union) for union in unions)


def served_by(plan):
    return [place for route in plan.routes for place in route.serves]
