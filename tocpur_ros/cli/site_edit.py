"""`tocpur site edit`: change a site on its map, in a browser."""

from __future__ import annotations

import argparse
import signal
from functools import partial
from pathlib import Path

from tocpur_ros.cli.site_check_hours import hours_faults
from tocpur_ros.cli.site_from_map import add_keepout, masks_by_floor
from tocpur_ros.command import options
from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", type=Path, help="a site file")
    parser.add_argument(
        "--radius",
        metavar="M",
        type=options.number(0, inclusive=False),
        default=DEFAULT_RADIUS,
        help="the robot's radius in metres, for the edges that are drawn (default: %(default)s)",
    )
    add_keepout(parser)
    parser.add_argument(
        "--host", metavar="H", help="the address to listen on (default: this computer only)"
    )
    parser.add_argument(
        "--port",
        metavar="P",
        type=options.whole_number(0, 65535),
        default=0,
        help="default: any free one",
    )
    parser.epilog = "It prints a link, and runs until Ctrl-C."


def run(arguments: argparse.Namespace) -> int:
    # Slow to import, and of no use to the other actions of `tocpur site`.
    from tocpur_ros.console.access import LOOPBACK
    from tocpur_ros.console.editor import EditorApi
    from tocpur_ros.console.server import WebServer
    from tocpur_ros.site.editing.editor import Editor, EditorSettings

    masks, further = partial(masks_by_floor, arguments.keepout), partial(hours_faults, fleet=())
    api = EditorApi(Editor(EditorSettings(arguments.site, arguments.radius, masks, further)))
    for note in api.editor.notes:
        say(note)
    host = LOOPBACK if arguments.host is None else arguments.host
    server = WebServer(api.rules(), host, arguments.port)
    print(f"The editor is at {server.link}", flush=True)
    say("Open that link in a browser. Ctrl-C ends the editor.")
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # a closed terminal loses no work either
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    server.serve_until_interrupted()
    if copy := api.editor.keep_unsaved():
        say(f"Some changes were not saved to {arguments.site}. They are in {copy}.")
    return 0
