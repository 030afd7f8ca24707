"""Every node parameter, with its meaning and range. This module needs no ROS."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tocpur_ros.base.settings import MODES
from tocpur_ros.errors import InputError
from tocpur_ros.learning.estimate import POLICIES
from tocpur_ros.planning.problem import SOLVERS, SolverSettings
from tocpur_ros.robot.battery import CHARGED_ABOVE, LOW_BELOW
from tocpur_ros.site.model import Site

NAV2_MARGIN = 0.05  # from the distances measured in docs/benchmarks.md
VISIT_RADIUS = 0.5
ALL = ("planner", "estimator", "executor")
BASE, PLANNER, EXECUTOR = ALL[:2], ALL[:1], ALL[2:]
YEAR = 365 * 86400.0
LARGEST = 2**31 - 1


@dataclass(frozen=True)
class Parameter:
    """One node parameter: the nodes that declare it, its default, and the values allowed."""

    name: str
    nodes: tuple[str, ...]
    default: bool | int | float | str
    description: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()


def alerts_file(given: str) -> Path:
    """The file's path. A URL is refused, as its secrets would end up in parameters and logs."""
    if "://" in given:
        raise InputError("`alerts` is the path of a file that holds the URLs, as they are secret.")
    return Path(given).expanduser().absolute()


def visit_radius(settings: Mapping[str, Any], site: Site) -> float:
    return settings["visit_radius"] or VISIT_RADIUS + site.drift


# fmt: off
PARAMETERS = (
    Parameter("site", ALL, "",
              "The site file; the example if empty. An executor needs none, as the base's wins"),
    Parameter("fleet", ALL, "", "The fleet file; the example if empty"),
    Parameter("depot", ALL, "", "The depot, if not the site's own"),
    Parameter("state", ALL, "", "The state folder; `~/.ros/tocpur/<site>` if empty"),
    Parameter("new_site", BASE, False,
              "Go on with a state folder although fewer than half of its places remain"),
    Parameter("policy", BASE, "auto", "How rates are learned and rewarded; or `file.py:Class`",
              choices=POLICIES),
    Parameter("mode", (*PLANNER, *EXECUTOR), "rounds",
              "Rounds from the depot, or loops without end", choices=MODES),
    Parameter("rounds", PLANNER, 0, "The round or growth period after which to end; 0 for never",
              (0, LARGEST)),
    Parameter("solver", PLANNER, "auto", "The planning method; or `file.py:Class`",
              choices=SOLVERS),
    Parameter("time_limit", PLANNER, SolverSettings.time_limit, "Seconds allowed for a plan",
              (1e-9, 86400)),
    Parameter("work_limit", PLANNER, 0.0,
              "If above 0, limits work instead of time, so that plans repeat", (0, 86400)),
    Parameter("seed", (*PLANNER, *EXECUTOR), 0, "For the solver and for simulated growth",
              (0, LARGEST)),
    Parameter("period", (*PLANNER, *EXECUTOR), 0.0,
              "Seconds from one round's start to the next; 0 for no pause",
              (0, YEAR)),
    Parameter("on_request", (*PLANNER, *EXECUTOR), False,
              "Start rounds only on `/tocpur/start_round`"),
    Parameter("growth_period", (*PLANNER, *EXECUTOR), 0.0,
              "The seconds that rates refer to. For 0: `period`; else an hour if the patrol is "
              "continuous, on request or within hours; else a round", (0, YEAR)),
    Parameter("grace", PLANNER, 30.0, "Seconds before a robot with a fault loses its places",
              (0, 86400)),
    Parameter("muster", PLANNER, 30.0,
              "Seconds after the first robot is ready in which the others are waited for",
              (0, 86400)),
    Parameter("margin", PLANNER, NAV2_MARGIN,
              "The share of each budget that plans leave unused; 0 with the built-in simulator",
              (0, 0.9)),
    Parameter("alerts", PLANNER, "", "The path of an Apprise configuration file, if any"),
    Parameter("driver", EXECUTOR, "nav2", "What drives the robot", choices=("nav2", "builtin")),
    Parameter("default_service", EXECUTOR, "visit", "The job of a robot whose fleet entry has none",
              choices=("visit", "simulated")),
    Parameter("visit_radius", EXECUTOR, 0.0,
              "Metres from a place within which a visit counts; 0 for 0.5, or by GPS for 3",
              (0, 100)),
    Parameter("patience", EXECUTOR, 30.0,
              "Seconds beyond three times a leg's planned duration before it is given up",
              (0, 86400)),
    Parameter("check_map", EXECUTOR, False, "Do not move if the robot's map is not the site's"),
    Parameter("localise_on_dock", EXECUTOR, False,
              "Publish its last known pose, at first the dock, on `initialpose` if it has none"),
    Parameter("maps_folder", EXECUTOR, "",
              "If Nav2 runs on another computer: the folder there with each `<floor>.yaml`"),
    Parameter("rmf_namespace", EXECUTOR, "/", "Where Open-RMF's door and lift topics are"),
    Parameter("fix_topic", EXECUTOR, "gps/fix", "Where a robot that drives by GPS has its fix"),
    Parameter("worst_fix", EXECUTOR, 8.0,
              "Metres of stated error, as a standard deviation, beyond which a fix is poor",
              (0.01, 1000)),
    Parameter("base_frame", EXECUTOR, "base_link", "The robot's own frame"),
    Parameter("tf_topic", EXECUTOR, "tf", "Where the robot's transforms are, and with `_static`"),
    Parameter("pass_radius", EXECUTOR, 1.2,
              "Metres from a junction or a bend at which Nav2 is given the next", (0.5, 100)),
    Parameter("nav2_timeout", EXECUTOR, 10.0,
              "Seconds with no feedback and no motion after which Nav2 counts as gone", (1, 86400)),
    Parameter("battery_low", EXECUTOR, LOW_BELOW,
              "The charge at which it turns for home at the latest", (0, 1)),
    Parameter("battery_charged", EXECUTOR, CHARGED_ABOVE, "The charge at which it rejoins",
              (0, 1)),
    Parameter("simulate_battery", EXECUTOR, False,
              "Drain and charge by the fleet file's `range`, as the built-in simulator does"),
    Parameter("growth", ALL[1:], "paper",
              "Simulated growth: `paper`, `bursty`, `site` or a CSV file"),
    Parameter("speedup", EXECUTOR, 0.0,
              "Hastens the built-in simulator; 0 for about three seconds a round, or real "
              "time in a continuous patrol", (0, 1e9)),
)
# fmt: on
