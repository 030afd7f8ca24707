"""The launch file's arguments, and their checks."""

from __future__ import annotations

import difflib
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import yaml

from tocpur_ros.base.settings import MODES
from tocpur_ros.errors import InputError
from tocpur_ros.learning.estimate import POLICIES
from tocpur_ros.methods.names import SIGNATURES, checked_name, is_own
from tocpur_ros.planning.problem import SOLVERS
from tocpur_ros.ros.parameters import alerts_file
from tocpur_ros.ros.security import enclaves
from tocpur_ros.site.fleet import Fleet

SIMULATORS = ("none", "builtin", "loopback", "gazebo")
RENDER_ENGINES = ("ogre2", "ogre")

# Each name's default and description. An empty default leaves the choice to `params_file`.
ARGUMENTS = {
    "site": (
        "",
        "A site file or a graph. Default: on a robot the base's, else the example office.",
    ),
    "fleet": ("", "A fleet file. Default: the example's robot1, robot2 and robot3."),
    "depot": ("", "The place where robots start and end. Default: the site's own."),
    "state": (
        "",
        "The folder that keeps what was learned. Default: one per site for real robots, and a "
        "fresh temporary one for a simulation.",
    ),
    "new_site": (
        "",
        "true lets a state folder go on although fewer than half of its places remain.",
    ),
    "mode": ("", "rounds from the depot, or continuous: loops without end. Default: rounds."),
    "rounds": ("", "The launch ends after this round or growth period. Default: 0, for ever."),
    "solver": ("", f"One of {', '.join(SOLVERS)}, or file.py:Class. Default: auto."),
    "policy": ("", f"One of {', '.join(POLICIES)}, or file.py:Class. Default: auto."),
    "console": ("false", "true serves the live page from the base, and prints its link."),
    "alerts": ("", "An Apprise configuration file, which says whom to tell of trouble."),
    "params_file": ("", "A ROS parameter file for the patrol's nodes, and a simulation's Nav2."),
    "role": (
        "all",
        "What this computer runs: all, base (planner and estimator) or a robot's name.",
    ),
    "sim": (
        "none",
        "none: robots that already run Nav2. builtin: no Nav2 needed. loopback: Nav2 with no "
        "physics. gazebo: Nav2 on simulated TurtleBot3s.",
    ),
    "rviz": ("auto", "Open rviz. auto: if it is installed, at the base, and unless headless."),
    "headless": ("auto", "Open no windows. auto: if there is no display."),
    "render_engine": (
        "ogre2",
        "What Gazebo's sensors render with: ogre2, or ogre for old graphics.",
    ),
    "real_time_factor": ("1.0", "Gazebo's speed. Lower it if the computer cannot keep up."),
}


@dataclass(frozen=True)
class Options:
    """The launch file's arguments, checked and typed."""

    site: Path | None
    fleet: Path | None
    state: Path | None
    params_file: Path | None
    role: str
    sim: str
    console: bool
    rviz: bool | None  # None: if it is installed
    headless: bool
    render_engine: str
    real_time_factor: float
    settings: Mapping[str, object]  # the node parameters that were given

    @classmethod
    def parse(cls, given: Mapping[str, str]) -> Options:
        """Read the launch's configurations. Raises InputError for a bad value or a likely typo."""
        text = {name: given.get(name, default) for name, (default, _) in ARGUMENTS.items()}
        for name in given.keys() - text.keys():
            # Other names may belong to a launch file that includes this one.
            for meant in difflib.get_close_matches(name, text, 1, 0.85):
                raise InputError(f"There is no argument {name!r}. Did you mean {meant}:=?")
        sim, role = _choice(text, "sim", SIMULATORS), text["role"]
        if role != "all" and sim in ("loopback", "gazebo"):
            raise InputError(f"sim:={sim} runs on one computer. Leave out role:={role}.")
        if enclaves.is_on() and sim in ("loopback", "gazebo"):
            raise InputError(f"sim:={sim} runs without security. Set {enclaves.SWITCH}=false.")
        headless = _switch(text, "headless")
        headless = not has_display() if headless is None else headless
        rviz = _switch(text, "rviz")
        if rviz is None and (headless or role not in ("all", "base")):
            rviz = False
        return cls(
            site=_path(text["site"]),
            fleet=_path(text["fleet"]),
            state=_path(text["state"]),
            params_file=_parameter_file(_path(text["params_file"])),
            role=role,
            sim=sim,
            console=bool(_switch(text, "console")) and role in ("all", "base"),
            rviz=rviz,
            headless=headless,
            render_engine=_choice(text, "render_engine", RENDER_ENGINES),
            real_time_factor=_real_time_factor(text["real_time_factor"]),
            settings=_settings(text),
        )

    def require_role_in(self, fleet: Fleet) -> None:
        if self.role not in (roles := ["all", "base", *(robot.name for robot in fleet)]):
            raise InputError(f"role:= takes one of {', '.join(roles)}, not {self.role!r}.")


def has_display() -> bool:
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _settings(text: Mapping[str, str]) -> dict[str, object]:
    settings: dict[str, object] = {"depot": text["depot"]} if text["depot"] else {}
    if text["new_site"]:
        settings["new_site"] = bool(_switch(text, "new_site"))
    if text["alerts"]:
        settings["alerts"] = str(alerts_file(text["alerts"]))
    if rounds := text["rounds"]:
        if not rounds.isdecimal() or len(rounds) > 9:
            raise InputError(f"rounds:= takes a whole number, or 0 for ever, not {rounds!r}.")
        settings["rounds"] = int(rounds)
    for name, choices in (("mode", MODES), ("solver", SOLVERS), ("policy", POLICIES)):
        if name in SIGNATURES and is_own(text[name]):
            settings[name] = checked_name(name, text[name], choices)
        elif text[name]:
            settings[name] = _choice(text, name, choices)
    return settings


def _choice(text: Mapping[str, str], name: str, choices: Sequence[str]) -> str:
    if text[name].lower() not in choices:
        raise InputError(f"{name}:= takes one of {', '.join(choices)}, not {text[name]!r}.")
    return text[name].lower()


def _switch(text: Mapping[str, str], name: str) -> bool | None:
    spelled = {name: {"1": "true", "0": "false"}.get(text[name], text[name])}
    choice = _choice(spelled, name, ("true", "false", "auto"))
    return None if choice == "auto" else choice == "true"


def _real_time_factor(text: str) -> float:
    try:
        factor = float(text)
    except ValueError:
        factor = math.nan
    if not 0.05 <= factor <= 10:
        raise InputError(f"real_time_factor:= takes a number from 0.05 to 10, not {text!r}.")
    return factor


def _path(text: str) -> Path | None:
    return Path(os.path.abspath(os.path.expanduser(text))) if text else None


def _parameter_file(path: Path | None) -> Path | None:
    """Check the file early: launch ignores a missing one, and a malformed one crashes all nodes."""
    if path is None:
        return None
    try:
        content = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError, ValueError, RecursionError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"params_file:={path} cannot be read: {reason}") from error
    if not _holds_parameters(content):
        raise InputError(
            f"params_file:={path} is no ROS parameter file. Put the values under a node's name "
            "(or /**) and then `ros__parameters:`."
        )
    return path


def _holds_parameters(content: object, depth: int = 0) -> bool:
    if not isinstance(content, dict) or not content or depth > 20:
        return False
    if "ros__parameters" in content:
        return depth > 0 and isinstance(content["ros__parameters"], dict)
    return all(_holds_parameters(inner, depth + 1) for inner in content.values())
