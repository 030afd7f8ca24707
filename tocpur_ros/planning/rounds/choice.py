"""CP-SAT picks one route for each robot from those on offer, for the most value together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from ortools.sat.python import cp_model

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.rounds.cp_sat import maximise
from tocpur_ros.planning.rounds.instance import Instance, Tours

Offers = Sequence[Sequence[Sequence[int]]]  # for each kind of robot, tours within its budget


def choose(
    instance: Instance, offers: Offers, incumbent: Tours, effort: Effort, seed: int
) -> tuple[Tours, float]:
    """The best tours from `offers`, never worse than `incumbent`, and a bound on any choice.

    The chosen tours may overlap; a place in two of them counts once.
    """
    model = cp_model.CpModel()
    picks: list[cp_model.IntVar] = []
    candidates_by_kind: list[list[tuple[Sequence[int], cp_model.IntVar]]] = []
    covering, hints = defaultdict(list), []  # a hint for each variable
    for robots, offered in zip(instance.kinds, offers, strict=True):
        held = {frozenset(incumbent[robot]): incumbent[robot] for robot in robots}
        candidates = []
        for places, tour in ({frozenset(tour): tour for tour in offered} | held).items():
            for place in tour:
                covering[place].append(len(picks))
            picks.append(model.new_bool_var(""))
            hints.append(places in held)
            candidates.append((tour, picks[-1]))
        model.add(cp_model.LinearExpr.sum([pick for _, pick in candidates]) <= len(robots))
        candidates_by_kind.append(candidates)

    # Places that lie on the same tours are won or lost together.
    group_values: dict[tuple[int, ...], int] = defaultdict(int)
    held_places, held_groups = {place for tour in incumbent for place in tour}, set()
    for place, numbers in covering.items():
        group_values[tuple(numbers)] += instance.values.item(place)
        if place in held_places:
            held_groups.add(tuple(numbers))
    won = []
    for group in group_values:
        if len(group) == 1:
            won.append(picks[group[0]])
            continue
        won.append(model.new_bool_var(""))
        model.add_bool_or([~won[-1], *(picks[number] for number in group)])
        hints.append(group in held_groups)
    model.proto.solution_hint.vars.extend(range(len(hints)))  # at once, as there are thousands
    model.proto.solution_hint.values.extend([*map(int, hints)])
    model.maximize(cp_model.LinearExpr.weighted_sum(won, list(group_values.values())))

    answer = maximise(
        model,
        effort,
        seed,
        cp_model_presolve=False,
        cp_model_probing_level=0,
        symmetry_level=0,
        linearization_level=2,
        add_lp_constraints_lazily=False,
        cut_level=0,
    )
    if answer.solver is None:
        return incumbent, answer.bound
    tours = instance.idle()
    for robots, candidates in zip(instance.kinds, candidates_by_kind, strict=True):
        chosen = [tour for tour, pick in candidates if answer.solver.boolean_value(pick)]
        for robot, tour in zip(robots, chosen, strict=False):
            tours[robot] = list(tour)
    return max(incumbent, tours, key=instance.value), answer.bound
