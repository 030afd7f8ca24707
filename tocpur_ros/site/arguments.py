"""Checks values that come from a user's Python, and gives each back as a plain one."""

from __future__ import annotations

import math
import os
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import Fleet, Job, Pose, Robot
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.faults import quoted, suggestion
from tocpur_ros.site.reading.text import parse_duration, parse_name, spelling_among

LARGEST_WHOLE = 2**31 - 1


def _wrong(what: str, wanted: str, value: object) -> InputError:
    is_huge = isinstance(value, int) and value.bit_length() > 1000  # too long for repr
    return InputError(
        f"{what} must be {wanted}, not {'so large' if is_huge else reprlib.repr(value)}."
    )


def _as_float(value: object) -> float:
    """The value as a float. A non-number gives NaN, which then fails every comparison."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return math.nan
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.nan


def number(what: str, value: object, *, positive: bool = False) -> float:
    result = _as_float(value)
    if not 0 <= result < math.inf or (positive and not result):
        raise _wrong(what, "a number above 0" if positive else "a number of 0 or more", value)
    return result


def whole_number(what: str, value: object, least: int, most: int = LARGEST_WHOLE) -> int:
    result = _as_float(value)
    if not (least <= result <= most and result.is_integer()):
        raise _wrong(what, f"a whole number from {least} to {most}", value)
    return int(result)


def duration(what: str, value: object) -> float:
    try:
        return parse_duration(value if isinstance(value, str) else repr(_as_float(value)))
    except ValueError:
        raise _wrong(what, 'seconds, or a text such as "2h", up to ten years', value) from None


def flag(what: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _wrong(what, "True or False", value)
    return bool(value)


def text(what: str, value: object) -> str:
    if not isinstance(value, str):
        raise _wrong(what, "a name in quotes", value)
    try:
        return parse_name(str(value))
    except ValueError as error:
        raise InputError(f"{what} {error}") from None


def choice(what: str, value: object, choices: Sequence[str], also: str = "") -> str:
    if not isinstance(value, str) or value not in choices:
        raise _wrong(what, f"one of {', '.join(choices)}{also}", value)
    return str(value)


def path(what: str, value: object) -> Path:
    name = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(name, str) or "\0" in name:
        raise _wrong(what, "a path, as a str or a Path", value)
    return Path(name)


def site(value: object) -> Site:
    if not isinstance(value, Site):
        raise _wrong("site", "a Site, as load_site gives", value)
    return value


def by_place(what: str, value: Any, site: Site) -> dict[str, float]:
    """A number for every servable place. Takes anything with `items`, such as a pandas Series."""
    if isinstance(value, type) or not callable(getattr(value, "items", None)):
        raise _wrong(f"{what}s", "a mapping from places to numbers", value)
    checked = dict.fromkeys(site.servable, 0.0)
    for place, given in value.items():
        name = spelling_among(text(f"each key of {what}s", place), checked)
        if name not in checked:
            hint = suggestion(name, checked)
            raise InputError(f"{what}s: {quoted(name)} is no place to serve in {site.name}.{hint}")
        is_flag = isinstance(given, bool | np.bool_)
        checked[name] = float(given) if is_flag else number(f"the {what} of {quoted(name)}", given)
    if sum(checked.values()) == math.inf:
        raise InputError(f"The {what}s are too large to add up. Scale them down.")
    return checked


def fleet(value: object, site: Site, *, needs_budget: bool = True) -> Fleet:
    wanted = "a list of robots, as load_fleet gives"
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    if not isinstance(value, Iterable) or not is_list or getattr(value, "ndim", 1) != 1:
        raise _wrong("fleet", wanted, value)
    robots = tuple(_robot(robot, site, needs_budget) for robot in value)
    if not robots or len({robot.name for robot in robots}) < len(robots):
        raise InputError("A fleet needs one robot or more, each with a name of its own.")
    return robots


def _robot(robot: object, site: Site, needs_budget: bool) -> Robot:
    if not isinstance(robot, Robot):
        raise _wrong("each member of fleet", "a Robot", robot)
    name = text("a robot's name", robot.name)
    owner = f"of robot {quoted(name)}"
    allowances = [key for key in ("budget", "shift") if getattr(robot, key) is not None]
    if not needs_budget <= len(allowances) <= 1:
        raise InputError(f"Robot {quoted(name)} needs either a budget or a shift, and not both.")
    checked: dict[str, Any] = {"speed": number(f"the speed {owner}", robot.speed, positive=True)}
    checked["radius"] = number(f"the radius {owner}", robot.radius, positive=True)
    if robot.capacity is not None:
        checked["capacity"] = number(f"the capacity {owner}", robot.capacity, positive=True)
    for key in allowances:
        checked[key] = number(f"the {key} {owner}", getattr(robot, key))
    for key in ("start", "end"):
        if (place := getattr(robot, key)) is not None:
            checked[key] = spelling_among(text(f"the {key} {owner}", place), site.places)
            if checked[key] not in site.places:
                raise _wrong(f"the {key} {owner}", f"a place of {site.name}", place)
    for key, kind in (("dock", Pose), ("service", Job)):
        if not isinstance(given := getattr(robot, key), kind | None):
            raise _wrong(f"the {key} {owner}", "one that load_fleet gave", given)
    jobs = robot.jobs
    if not isinstance(jobs, Mapping) or not all(isinstance(job, Job) for job in jobs.values()):
        raise _wrong(f"the jobs {owner}", "those that load_fleet gave", jobs)
    return replace(robot, name=name, **checked)
