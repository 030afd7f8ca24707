"""`tocpur bench console`: what ten viewers cost, and how soon they see a change."""

from __future__ import annotations

import argparse
import gzip
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from threading import Event
from typing import Any
from urllib.parse import urlsplit

from tocpur_ros import resources
from tocpur_ros.base.operator.actions import Action, Verb
from tocpur_ros.bench.endurance.idle import _processor_seconds
from tocpur_ros.command import options
from tocpur_ros.command.output import Row, print_json, print_table
from tocpur_ros.console.live import RemoteBase
from tocpur_ros.errors import InputError
from tocpur_ros.ros.launching.local_fleet import (
    LocalFleet,
    local_environment,
    own_domain,
    ros_is_installed,
)
from tocpur_ros.ros.launching.processes import fleet_processes
from tocpur_ros.site.reading.fleet_file import write_fleet
from tocpur_ros.terminal import say

VIEWERS, CHANGES = 10, 20
POLL_SECONDS = 0.25  # as the page does
WATCH_SECONDS, PATIENCE_SECONDS = 20.0, 300.0
TOKEN = b"for the benchmark".hex()
# The least that serving these viewers could cost: the same library, and bytes that never change.
BARE_SERVER = """
import asyncio, sys
from tornado import httpserver, netutil, web
body = open(sys.argv[1], "rb").read()
class Fixed(web.RequestHandler):
    def compute_etag(self): pass
    def get(self): self.finish(body)
async def serve():
    sockets = netutil.bind_sockets(0, "127.0.0.1")
    httpserver.HTTPServer(web.Application([("/api/state", Fixed)])).add_sockets(sockets)
    print(f"http://127.0.0.1:{sockets[0].getsockname()[1]}/", flush=True)
    await asyncio.Event().wait()
asyncio.run(serve())
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser, optional=True)
    options.add_fleet(parser)
    options.add_mode(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    if not ros_is_installed():
        raise InputError("This benchmark needs ROS 2. Source it, or install the `ros` extra.")
    from tocpur_ros.ros.remote import Remote

    site = options.site_from(arguments)
    robots = options.fleet_from(arguments, site, needs_budget=arguments.mode == "rounds")
    with tempfile.TemporaryDirectory() as name, own_domain() as domain:
        folder = Path(name)
        os.environ.update(local_environment(domain))  # for our own node too
        write_fleet(robots, folder / "fleet.yaml")
        files = (arguments.site or resources.example_site(), folder / "fleet.yaml", folder / "run")
        settings = {"mode": arguments.mode, "depot": site.depot, "speedup": 1.0}
        with LocalFleet(domain, folder) as fleet, Remote(domain) as base:
            fleet.start(fleet_processes(*files, simulated=True, settings=settings))
            figures = _measure(fleet, base, folder)
    if arguments.json:
        print_json(figures)
    else:
        print_table(f"The console on {site.name}", ("", ""), list(figures.items()))
    return 0


def _measure(fleet: LocalFleet, base: RemoteBase, folder: Path) -> Row:
    fleet.environment["TOCPUR_TOKEN"] = TOKEN
    console, port = _start(fleet, "console", "-m", "tocpur_ros", "console", "--port", "0")
    say("Waiting for the robots to set off")
    _wait_for(lambda: any(r["route"] for r in (base.latest()[0] or {}).get("robots", ())))
    say("Measuring")
    figures = {"the console, with no viewer (% of a core)": _share_of_a_core(console)}
    with _viewing(port) as bodies:
        figures[f"the console, with {VIEWERS} viewers (% of a core)"] = _share_of_a_core(console)
        (folder / "body").write_bytes(body := bodies[0])
        delays = _delays(base, lambda: _decoded(bodies[0]))
    bare, port = _start(fleet, "bare", "-c", BARE_SERVER, str(folder / "body"))
    with _viewing(port):
        figures[f"a bare server, with {VIEWERS} viewers (% of a core)"] = _share_of_a_core(bare)
    fleet.require_alive()
    return figures | {"a state as sent (bytes)": len(body)} | delays


def _start(fleet: LocalFleet, name: str, *words: str) -> tuple[int, int]:
    """The process id and the port of a server that prints its link."""
    child = fleet.children[name] = subprocess.Popen(
        [sys.executable, *words], env=fleet.environment, stdout=subprocess.PIPE
    )
    assert child.stdout is not None
    with child.stdout:
        if not (line := child.stdout.readline().decode()):
            raise InputError(f"The {name} server did not start.")
    return child.pid, urlsplit(line.split()[-1]).port or 0


@contextmanager
def _viewing(port: int) -> Iterator[dict[int, bytes]]:
    """Yields each viewer's latest body."""
    bodies: dict[int, bytes] = {}
    headers, done = {"Authorization": f"Bearer {TOKEN}", "Accept-Encoding": "gzip"}, Event()

    def view(viewer: int) -> None:
        done.wait(POLL_SECONDS * viewer / VIEWERS)
        with closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE_SECONDS)) as connection:
            while not done.wait(POLL_SECONDS):
                connection.request("GET", "/api/state", headers=headers)
                bodies[viewer] = connection.getresponse().read()

    with ThreadPoolExecutor(VIEWERS) as pool:
        viewers = pool.map(view, range(VIEWERS))
        try:
            yield bodies
        finally:
            done.set()
        list(viewers)  # raises what any of them raised


def _decoded(body: bytes) -> Any:
    return json.loads(body if body.startswith(b"{") else gzip.decompress(body))


def _share_of_a_core(pid: int) -> float:
    before = _processor_seconds(pid)
    time.sleep(WATCH_SECONDS)
    return round(100 * (_processor_seconds(pid) - before) / WATCH_SECONDS, 1)


def _delays(base: RemoteBase, viewed: Callable[[], Any]) -> Row:
    """From asking for a pause or its end, until a ROS subscriber and a viewer have the new mode."""
    sources = {"a ROS subscriber": lambda: base.latest()[0], "a viewer": viewed}
    delays: dict[str, list[float]] = {name: [] for name in sources}

    def seen(source: Callable[[], Any], mode: str) -> float:
        _wait_for(lambda: source()["mode"] == mode)
        return time.monotonic()

    with ThreadPoolExecutor(len(sources)) as pool:
        for verb, mode in [(Verb.PAUSE, "paused"), (Verb.RESUME, "running")] * (CHANGES // 2):
            time.sleep(random.uniform(0.5, 1.0))  # out of step with both the base and the viewer
            began = time.monotonic()
            times = pool.map(seen, sources.values(), [mode] * len(sources))
            base.act(Action(verb))
            for name, when in zip(sources, times, strict=True):
                delays[name].append(when - began)
    return {
        f"delay to {name}, {word} (s)": round(statistic(seconds), 2)
        for name, seconds in delays.items()
        for word, statistic in (("median", median), ("worst", max))
    }


def _wait_for(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise InputError("The patrol does not respond. Its messages are above.")
        time.sleep(0.02)
