"""For `tocpur site check`: the places that are beyond every budget, or every battery."""

from __future__ import annotations

import math
from collections.abc import Iterator

from tocpur_ros.base.reach import Reach
from tocpur_ros.mission.estimate import CostModel, Performance
from tocpur_ros.robot.battery import Battery
from tocpur_ros.robot.energy import Energy
from tocpur_ros.site.checking import round_trips
from tocpur_ros.site.fleet import DEFAULT_SPEED, Fleet, Robot
from tocpur_ros.site.job_faults import of_nobody
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.faults import InputFault, quoted, quoted_list


def first_model(robot: Robot, site: Site) -> CostModel:
    """With the battery that its executor would start by assuming."""
    energy, low = Energy.guessed(robot), Battery.of(robot.battery).low_below
    return CostModel(site, robot, Performance(1.0, 1.0, 0.0, *energy.use, energy.charge_rate, low))


def round_trips_of(fleet: Fleet, site: Site) -> dict[str, float]:
    """For the fastest robot, whom a door or a ride costs the most metres."""
    return round_trips(site, max((robot.speed for robot in fleet), default=DEFAULT_SPEED))


def budget_faults(site: Site, fleet: Fleet) -> Iterator[InputFault]:
    """Report the places that no budget covers even alone. Must-visits have their own check."""
    reach, lengths = Reach(site, fleet, 1.0), round_trips_of(fleet, site) if fleet else {}
    able = site.must_visits.union(*(reach.outings(CostModel(site, robot)) for robot in fleet))
    able |= of_nobody(site, fleet)
    if names := [name for name in lengths if name not in able]:
        of_jobs = any(site.places[name].jobs for name in names)
        whose = "the budget of no robot with the right jobs" if of_jobs else "no robot's budget"
        farthest = site.places[max(names, key=lengths.__getitem__)]
        yield InputFault.at(
            [farthest],
            f"{whose} reaches {quoted_list(names)}, so the patrol would never serve "
            f"{'them' if len(names) > 1 else 'it'}. From the depot to {quoted(farthest.name)} and "
            f"back is {rounded_up(lengths[farthest.name]):g} m, before docks and service times. "
            "Raise a budget or shift.",
        )


def battery_faults(site: Site, fleet: Fleet, *, continuous: bool) -> Iterator[InputFault]:
    """Report the places whose way and job take more than any robot's full battery."""
    if not any(robot.battery.range for robot in fleet):
        return
    reach = Reach(site, fleet, None if continuous else 1.0)
    models = [first_model(robot, site) for robot in fleet]
    beyond = set[str]().union(*map(reach.outings, models))
    beyond = beyond.difference(*(reach.range_of(model).places for model in models))
    if names := [name for name in site.servable if name in beyond]:
        yield InputFault.at(
            [site.places[name] for name in names],
            f"{no_robot(site, *names)} can serve {quoted_list(names)} and get home on "
            "one charge. Shorten the job or the way, or check the battery's 'range' and 'low'.",
        )


def no_robot(site: Site, *names: str) -> str:
    """The subject of a fault at these places, which a robot without their jobs may well reach."""
    return "no robot" + " with the right jobs" * any(site.places[name].jobs for name in names)


def rounded_up(metres: float) -> float:
    """Round up to a centimetre, so that the figure shown is itself a sufficient budget."""
    return math.ceil(round(metres * 100, 8)) / 100
