"""For `tocpur site check`: the places that are beyond every budget, or every battery."""

from __future__ import annotations

import math
from collections.abc import Iterator

from tocpur_ros.base.reach import Reach
from tocpur_ros.mission.estimate import CostModel, Performance
from tocpur_ros.robot.battery import Battery
from tocpur_ros.robot.energy import Energy
from tocpur_ros.site.checking import round_trips
from tocpur_ros.site.fleet import Fleet, Robot
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.faults import InputFault, quoted, quoted_list


def first_model(robot: Robot, site: Site) -> CostModel:
    """With the battery that its executor would start by assuming."""
    energy, low = Energy.guessed(robot), Battery.of(robot.battery).low_below
    return CostModel(site, robot, Performance(1.0, 1.0, 0.0, *energy.use, energy.charge_rate, low))


def budget_faults(site: Site, fleet: Fleet) -> Iterator[InputFault]:
    """Report the places that no robot could serve even alone. Must-visits have their own check."""
    reach, lengths = Reach(site, fleet, 1.0), round_trips(site) if fleet else {}
    able = site.must_visits.union(*(reach.outings(CostModel(site, robot)) for robot in fleet))
    if names := [name for name in lengths if name not in able]:
        farthest = site.places[max(names, key=lengths.__getitem__)]
        yield InputFault(
            f"no robot's budget reaches {quoted_list(names)}, so the patrol would never serve "
            f"{'them' if len(names) > 1 else 'it'}. From the depot to {quoted(farthest.name)} and "
            f"back is {rounded_up(lengths[farthest.name]):g} m, before docks and service times. "
            "Raise a budget or shift.",
            points=((farthest.x, farthest.y),),
        )


def battery_faults(site: Site, fleet: Fleet, *, continuous: bool) -> Iterator[InputFault]:
    """Report the places whose way and job take more than any robot's full battery."""
    if not any(robot.battery.range for robot in fleet):
        return
    reach = Reach(site, fleet, None if continuous else 1.0)
    models = [first_model(robot, site) for robot in fleet]
    beyond = set[str]().union(*map(reach.outings, models))
    beyond = beyond.difference(*(reach.range_of(model).places for model in models))
    if places := [site.places[name] for name in site.servable if name in beyond]:
        yield InputFault(
            f"no robot can serve {quoted_list([place.name for place in places])} and get home on "
            "one charge. Shorten the job or the way, or check the battery's 'range' and 'low'.",
            points=tuple((place.x, place.y) for place in places),
        )


def rounded_up(metres: float) -> float:
    """Round up to a centimetre, so that the figure shown is itself a sufficient budget."""
    return math.ceil(round(metres * 100, 8)) / 100
