"""The kinds of step that a mission is made of.

Each kind also has a cost in `estimate.py`, and a file in `robot/steps/` that carries it out.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import get_args

from tocpur_ros.planning.problem import Route
from tocpur_ros.site.walks import Walk


@dataclass(frozen=True)
class Wait:
    """Stand still for `seconds` on the robot's clock, to keep apart from others or to charge."""

    seconds: float


@dataclass(frozen=True)
class Drive:
    """Drive along `walk`, and stop at its last place.

    The robot takes a detour if the walk is blocked. It skips the drive, and the step at its end,
    if it cannot get there or is short of budget, charge or time.
    """

    walk: Walk


@dataclass(frozen=True)
class Serve:
    """Do the job at `place`, and report the outcome. It follows the `Drive` that ends there."""

    place: str


@dataclass(frozen=True)
class Unload:
    """Empty the robot at the dump `place`. It follows the `Drive` that ends there."""

    place: str


@dataclass(frozen=True)
class Dock:
    """Drive to where the mission ends, and park there: on the dock, if it is the robot's home.

    No step undocks. A robot does that before any drive, as only it knows whether it is docked.
    """

    walk: Walk


Step = Wait | Drive | Serve | Unload | Dock
STEP_KINDS: dict[str, type[Step]] = {kind.__name__.lower(): kind for kind in get_args(Step)}


def kind_of(step: Step) -> str:
    """The name under which the step is sent and stored."""
    return type(step).__name__.lower()


def steps_along(walk: Sequence[str], serves: Iterable[str]) -> tuple[Step, ...]:
    """The steps that drive `walk`, and serve each of `serves` when they first reach it."""
    waiting, begin, steps = set(serves), 0, list[Step]()
    for index, place in enumerate(walk):
        if place in waiting:
            waiting.remove(place)
            steps += [Drive(tuple(walk[begin : index + 1])), Serve(place)]
            begin = index
    return (*steps, Dock(tuple(walk[begin:])))


def steps_of(route: Route) -> tuple[Step, ...]:
    """The steps of a planned route, with its unloadings."""
    if not (route.unloads or route.served_at):
        return steps_along(route.walk, route.serves)
    stops: dict[int, Step] = {index: Serve(route.walk[index]) for index in route.served_at}
    stops |= {index: Unload(route.walk[index]) for index in route.unloads}
    begin, steps = 0, list[Step]()
    for index in sorted(stops):
        steps += [Drive(route.walk[begin : index + 1]), stops[index]]
        begin = index
    return (*steps, Dock(route.walk[begin:]))


def walk_of(steps: Iterable[Step]) -> Walk:
    """Every place that the steps pass, in order."""
    walk: list[str] = []
    for step in steps:
        if isinstance(step, Drive | Dock):
            walk += step.walk[bool(walk) :]
    return tuple(walk)


def serves_of(steps: Iterable[Step]) -> tuple[str, ...]:
    return tuple(step.place for step in steps if isinstance(step, Serve))
