"""`tocpur console`: the live fleet and its controls, in a browser."""

from __future__ import annotations

import argparse
import errno
from collections.abc import Sequence

from tocpur_ros.command import options
from tocpur_ros.console.access import CONSOLE_PORT, LOOPBACK, VIEW_TOKEN_VARIABLE, given_token
from tocpur_ros.console.live import live_rules
from tocpur_ros.console.server import UrlRule, WebServer
from tocpur_ros.errors import InputError
from tocpur_ros.ros.launching.console import TOKEN_VARIABLE
from tocpur_ros.ros.launching.local_fleet import ros_is_installed

PORTS_TRIED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--host",
        metavar="H",
        default=LOOPBACK,
        help="the address to listen on (default: %(default)s, for this computer only)",
    )
    parser.add_argument(
        "--port",
        metavar="P",
        type=options.whole_number(0, 65535),
        help=f"0 for any free one (default: the first free one from {CONSOLE_PORT})",
    )
    options.add_domain(parser)
    parser.epilog = (
        "It prints a link, and runs until Ctrl-C. The link's token is drawn anew at each start, "
        f"unless {TOKEN_VARIABLE} is set. The token in {VIEW_TOKEN_VARIABLE} sees all, and can "
        "change nothing."
    )


def run(arguments: argparse.Namespace) -> int:
    if not ros_is_installed():
        raise InputError("tocpur console needs ROS 2. Source it, or install the `ros` extra.")
    from tocpur_ros.ros.remote import Remote

    with Remote(arguments.domain) as base:
        server = _listening(live_rules(base, arguments.domain), arguments.host, arguments.port)
        print(f"The console is at {server.link}", flush=True)
        server.serve_until_interrupted()
    return 0


def _listening(rules: Sequence[UrlRule], host: str, port: int | None) -> WebServer:
    """Ports are tried in order, so that a restarted console is where its pages look for it."""
    *first, last = range(CONSOLE_PORT, CONSOLE_PORT + PORTS_TRIED) if port is None else [port]
    view_token = given_token(VIEW_TOKEN_VARIABLE)
    for number in first:
        try:
            return WebServer(rules, host, number, view_token=view_token)
        except InputError as error:
            if getattr(error.__cause__, "errno", None) != errno.EADDRINUSE:
                raise
    return WebServer(rules, host, last, view_token=view_token)
