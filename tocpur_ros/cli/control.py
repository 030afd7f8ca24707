"""`tocpur control`: the operator's actions, from a terminal."""

from __future__ import annotations

import argparse

from tocpur_ros.base.operator.actions import KEYS, Verb, read_action
from tocpur_ros.command import options
from tocpur_ros.errors import InputError
from tocpur_ros.ros.launching.local_fleet import ros_is_installed
from tocpur_ros.terminal import printable, say

PATIENCE_SECONDS = 10.0
REFUSED = 1
ACTIONS = """\
actions:
  pause            every robot stops where it is
  resume           go on, after a pause or a recall
  recall           send the robots home, until resume
  start            start a round now
  disable ROBOT    withdraw a robot
  enable ROBOT     bring it back
  removed ROBOT    it was carried away, and blocks nothing any more
  visit PLACE      send the nearest robot there now
  cancel PLACE     call that visit off
  close A [B]      close a place, or the corridor between two
  open A [B]       open it again
  alert            send a trial alert
  reload           read the site and the fleet again

It exits with 1 if the planner refuses, and with 2 if none answers."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", metavar="ACTION", help="one of those below")
    parser.add_argument("names", metavar="NAME", nargs="*", help="a robot, a place, or two places")
    parser.add_argument(
        "--for",
        dest="duration",
        metavar="D",
        help="for how long to close it, such as 30min (default: until it is opened)",
    )
    options.add_domain(parser)
    parser.epilog = ACTIONS


def run(arguments: argparse.Namespace) -> int:
    verb, names = arguments.action, arguments.names
    keys = KEYS.get(verb, ())
    keys = ("from", "to") if "to" in keys and len(names) > 1 else keys[:1]
    if len(names) > len(keys) and verb in list(Verb):
        raise InputError(f"Too many names for {verb}. Put a name that has spaces in quotes.")
    action = read_action(verb, dict(zip(keys, names, strict=False)) | {"for": arguments.duration})
    if not ros_is_installed():
        raise InputError("tocpur control needs ROS 2. Source it, or install the `ros` extra.")
    from tocpur_ros.ros.remote import Remote

    with Remote(arguments.domain, watching=False) as remote:
        ok, message = remote.act(action, PATIENCE_SECONDS)
    if not ok:
        say(f"tocpur: {message}")
        return REFUSED
    print(printable(message))
    return 0
