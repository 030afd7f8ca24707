"""`tocpur status`: the live fleet in a terminal."""

from __future__ import annotations

import argparse
import sys
import time
from dataclasses import asdict

from rich.console import Group
from rich.live import Live
from rich.text import Text

from tocpur_ros.command import options
from tocpur_ros.command.output import console, print_json, table
from tocpur_ros.errors import InputError
from tocpur_ros.mission.records import Condition
from tocpur_ros.ros.launching.local_fleet import ros_is_installed
from tocpur_ros.terminal import printable

REFRESH_SECONDS = 0.5
PATIENCE_SECONDS = 10.0
ROBOT_COLUMNS = ("place", "progress", "budget", "battery", "charging time")
FIGURES = ("mean wait", "longest wait", "on time")
WAITS_LISTED = 20
STYLES = {"ok": "", "warn": "yellow", "error": "bold red"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_domain(parser)
    options.add_json(parser)
    parser.epilog = "On a terminal it runs until Ctrl-C. Otherwise, or with --json, it prints once."


def run(arguments: argparse.Namespace) -> int:
    if not ros_is_installed():
        raise InputError("tocpur status needs ROS 2. Source it, or install the `ros` extra.")
    from tocpur_ros.ros.watcher import watch_conditions

    nobody = (
        f"No planner is heard on ROS domain {arguments.domain}. Is --domain the fleet's? "
        "`tocpur demo` prints its own as it starts."
    )
    with watch_conditions(arguments.domain) as listen:
        if sys.stdout.isatty() and not arguments.json:
            with Live(auto_refresh=False) as live:
                while True:
                    conditions = listen(REFRESH_SECONDS)
                    live.update(_view(conditions) if conditions else Text(nobody), refresh=True)
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not any(condition.name == "patrol" for condition in listen(REFRESH_SECONDS)):
            if time.monotonic() > deadline:
                raise InputError(nobody)
        conditions = listen(REFRESH_SECONDS)
    if arguments.json:
        print_json({"conditions": [asdict(condition) for condition in conditions]})
    else:
        console().print(_view(conditions))
    return 0


def _view(conditions: list[Condition]) -> Group:
    robots = [c for c in conditions if c.name.startswith("robot ")]
    columns = [
        key
        for key in ROBOT_COLUMNS
        if key not in ("budget", "charging time") or any(c.values.get(key) for c in robots)
    ]
    rows = [
        (
            c.name.removeprefix("robot "),
            *(c.values.get(key, "") for key in columns),
            c.message,
        )
        for c in robots
    ]
    fleet = table("", ("robot", *columns, "state"), rows)
    for row, condition in zip(fleet.rows, robots, strict=True):
        row.style = STYLES[condition.level]
    headline = [c for c in conditions if c.name == "patrol"]
    notes = [c for c in conditions if c not in robots + headline and _is_worth_a_line(c)]
    figures = [f"{key} {c.values[key]}" for c in headline for key in FIGURES if key in c.values]
    waits = [pair for c in conditions if c.name == "places" for pair in c.values.items()]
    return Group(
        *map(_line, headline),
        *([Text(", ".join(figures))] if figures else []),
        *("", fleet, ""),
        *map(_line, notes),
        *([table("", ("place", "waits"), waits[:WAITS_LISTED])] if waits else []),
    )


def _is_worth_a_line(condition: Condition) -> bool:
    counts = (condition.values.get(key, "0") for key in ("dropped", "closures"))
    return condition.level != "ok" or any(count != "0" for count in counts)


def _line(condition: Condition) -> Text:
    return Text(printable(f"{condition.name}: {condition.message}"), STYLES[condition.level])
