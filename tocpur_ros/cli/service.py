"""`tocpur service`: a systemd unit that runs the launch, on the base or on a robot."""

from __future__ import annotations

import argparse
import difflib
import os
import pwd
import re
import sys
from collections.abc import Sequence

from tocpur_ros import resources
from tocpur_ros.cli.service_environment import missing_from_ros, ros_environment
from tocpur_ros.cli.service_unit import SECRETS_FILE, unit_text
from tocpur_ros.errors import InputError
from tocpur_ros.ros.launching.console import TOKEN_VARIABLE
from tocpur_ros.ros.launching.options import ARGUMENTS, Options
from tocpur_ros.site.reading.faults import quoted
from tocpur_ros.site.reading.fleet_file import load_fleet
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.terminal import listed, say

PATHS = ("site", "fleet", "state", "alerts", "params_file")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "launch",
        metavar="ARGUMENT:=VALUE",
        nargs="*",
        help="an argument of fleet.launch.py, such as site:=site.yaml or role:=base",
    )
    parser.epilog = (
        "Run it as the user, and in the shell, in which the launch works. It installs nothing. "
        f"The unit reads secrets from {SECRETS_FILE}."
    )


def run(arguments: argparse.Namespace) -> int:
    given = _by_name(arguments.launch)
    options = Options.parse(given)
    given |= {n: os.path.abspath(os.path.expanduser(given[n])) for n in PATHS if n in given}
    _check_files(options)
    environment, secrets = ros_environment(os.environ)
    unit = unit_text(given, options.role, _user(), environment)
    if missing := missing_from_ros(environment):
        say(f"Warning: {missing}, so this unit cannot start. Source it, and print the unit again.")
    if os.geteuid() == 0:
        say("Warning: the patrol would run as root. Print the unit as its user, without sudo.")
    if options.sim != "none" and options.state is None:
        say("Warning: with no state:=, a simulation begins afresh at every start.")
    if options.console and TOKEN_VARIABLE not in secrets:
        say(f"The console needs {TOKEN_VARIABLE} in {SECRETS_FILE}, as no link goes to the log.")
    if secrets:
        say(f"The unit holds no secrets. Put {listed(secrets)} in {SECRETS_FILE}.")
    sys.stdout.buffer.write(unit.encode())  # systemd reads UTF-8, whatever the locale
    sys.stdout.flush()
    return 0


def _by_name(words: Sequence[str]) -> dict[str, str]:
    given = {}
    for number, word in enumerate(words, 1):
        name, _, value = word.partition(":=")
        if not value:  # it is not quoted, as it may be a secret
            raise InputError(f"Argument {number} is not NAME:=VALUE, such as site:=site.yaml.")
        if name not in ARGUMENTS:
            meant = difflib.get_close_matches(name, ARGUMENTS, 1)
            advice = f"Did you mean {meant[0]}:=?" if meant else f"It has {', '.join(ARGUMENTS)}."
            raise InputError(f"The launch has no argument {quoted(name)}. {advice}")
        given[name] = value
    return given


def _check_files(options: Options) -> None:
    """A mistake should show now, and not in the system's log."""
    depot, alerts = options.settings.get("depot"), options.settings.get("alerts")
    site = load_site(options.site or resources.example_site(), depot=str(depot) if depot else None)
    if options.fleet is not None:
        gets_its_site = options.site is None and options.role not in ("all", "base")
        fleet = load_fleet(options.fleet, None if gets_its_site else site, needs_budget=False)
    else:
        fleet = site.fleet or load_fleet(
            resources.example_fleet(), load_site(resources.example_site())
        )
    options.require_role_in(fleet)
    if alerts and not os.path.isfile(str(alerts)):
        raise InputError(f"{alerts}: there is no such file. Check alerts:=.")


def _user() -> str:
    """The user's name, or number if systemd might not take the name."""
    try:
        name = pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        name = ""
    return name if re.fullmatch(r"[A-Za-z_][\w-]{0,30}", name, re.ASCII) else str(os.geteuid())
