"""Patrols for ROS 2 robot fleets. Only the names in `__all__` are public."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tocpur_ros.api import Policy, Solver, load_fleet, load_site, plan, simulate
    from tocpur_ros.errors import InputError
    from tocpur_ros.methods.routing import RoutingProblem
    from tocpur_ros.methods.situation import Situation
    from tocpur_ros.planning.problem import Plan, Route
    from tocpur_ros.planning.schedules.problem import Schedule
    from tocpur_ros.sim.results import Simulation
    from tocpur_ros.site.fleet import Robot
    from tocpur_ros.site.model import Site

__all__ = [
    "InputError",
    "Plan",
    "Policy",
    "Robot",
    "Route",
    "RoutingProblem",
    "Schedule",
    "Simulation",
    "Site",
    "Situation",
    "Solver",
    "load_fleet",
    "load_site",
    "plan",
    "simulate",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `tocpur --help` and a robot's executor load no solver.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from tocpur_ros import api

    return getattr(api, name)
