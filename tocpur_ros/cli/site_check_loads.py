"""For `tocpur site check`: the fleet's `capacity` and `unload` against the site's dumps."""

from __future__ import annotations

from collections.abc import Iterator

from tocpur_ros.mission.estimate import CostModel
from tocpur_ros.site.checking import round_trips
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.faults import InputFault, quoted, quoted_list


def load_warnings(site: Site, fleet: Fleet) -> Iterator[str]:
    """For keys that have no effect, or not the one that is likely meant."""
    capacities = [robot.capacity for robot in fleet if robot.capacity]
    if fleet and site.dumps and not capacities:
        yield f"no robot has a 'capacity', so none unloads at {quoted_list(site.dumps)}."
    if names := [robot.name for robot in fleet if robot.unload and not robot.capacity]:
        yield f"with no 'capacity', the 'unload' of {quoted_list(names)} is never called."
    if capacities and not site.dumps:
        yield (
            "the site has no dump, so a robot counts as emptied whenever it parks at the end of "
            "its route. If it is emptied elsewhere, give that place `dump: true`."
        )
    if capacities and len(capacities) == len(fleet):
        most = max(capacities)
        if names := [name for name in site.servable if (site.places[name].holds or 0) > most]:
            yield (
                f"no robot can empty {quoted_list(names)} in one visit when full, as the largest "
                f"'capacity' is {most:g}. Check that 'holds' is in the same unit."
            )


def dump_faults(site: Site, fleet: Fleet) -> Iterator[InputFault]:
    """A fault for each robot whose budget or shift takes it to no dump."""
    for robot in (robot for robot in fleet if robot.capacity):
        model, home = CostModel(site, robot), robot.end_place(site.depot)
        costs = {
            dump: (model.drive(metres + 2 * model.to_dock(home)) + model.serve(dump)).budget
            for dump, metres in round_trips(site, robot.speed, site.dumps, home).items()
        }
        if costs and costs[dump := min(costs, key=costs.__getitem__)] > robot.allowance:
            key, unit = ("budget", "m") if robot.shift is None else ("shift", "s")
            yield InputFault.at(
                [site.places[dump]],
                f"robot {quoted(robot.name)} could never unload: the nearest dump, {quoted(dump)}, "
                f"takes {costs[dump]:.0f} {unit} there and back. Raise its {key}, or add a dump.",
            )
