"""A real console in front of a scripted base, for states that no small fleet would give."""

import json
import random
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection

from tocpur_ros.base.operator.actions import Reply
from tocpur_ros.console.live import live_rules
from tocpur_ros.console.server import WebServer
from tocpur_ros.site.reading.loading import load_site

PATIENCE = 120.0


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.1)
    return result


def hold_time(page):
    """So that two presses come in one instant, however busy this computer is."""
    page.evaluate("() => { const now = performance.now(); performance.now = () => now; }")


class ScriptedBase:
    def __init__(self, state=None):
        self.state, self.age, self.actions = state, 0.0, []

    def latest(self):
        return self.state, self.age

    def act(self, action):
        self.actions.append(action)
        return Reply(True, f"Did {action}.")


@contextmanager
def serving(base, **where):
    with WebServer(live_rules(base, 0), **where).running() as server:
        yield server


def ask(server, path, body=None, *, method=None, **headers):
    """The status, the headers and the body. A header of None is left out."""
    headers = {"Authorization": f"Bearer {server.token}"} | headers
    headers = {name.replace("_", "-"): text for name, text in headers.items() if text is not None}
    body = json.dumps(body) if isinstance(body, dict) else body
    with closing(HTTPConnection("127.0.0.1", server.port, timeout=PATIENCE)) as connection:
        connection.request(method or ("GET" if body is None else "POST"), path, body, headers)
        response = connection.getresponse()
        return response.status, response.headers, response.read()


def state_of(site_path, robot_names):
    """All is well, with the robots spread over the site."""
    site, chance = load_site(site_path), random.Random(1)

    def robot(name):
        walk = [chance.choice(site.servable)]
        for _ in range(12):
            walk.append(chance.choice(list(site.exits[walk[-1]])))
        place = site.places[walk[0]]
        return {
            "name": name,
            "level": "ok",
            "task": f"driving to {walk[-1]}",
            "place": walk[0],
            "x": place.x + 0.5,
            "y": place.y,
            "yaw": 0.0,
            "radius": 0.22,
            "floor": place.floor,
            "dock": None,
            "battery": chance.random(),
            "charging": False,
            "heard": 0.1,
            "withdrawn": False,
            "in_the_way": False,
            "route": walk[1:],
            "serves": walk[-2:],
        }

    return {
        "site": str(site_path),
        "site_digest": site.digest,
        "folder": None,
        "date": 0.0,
        "continuous": False,
        "mode": "running",
        "phase": "under way",
        "round": 1,
        "level": "ok",
        "headline": "round 1 is under way",
        "hours": None,
        "figures": {},
        "matters": [],
        "closures": [],
        "visits": [],
        "served_visits": [],
        "blocked": [],
        "shut": {"places": [], "ways": []},
        "robots": [robot(name) for name in robot_names],
        "places": {
            name: {"backlog": chance.expovariate(1), "wait": 900 * chance.random(), "late": False}
            for name in site.servable
        },
    }


def closure(place, to=None, **details):
    usual = {"from": place, "to": to, "seconds_left": None, "cuts_off": [], "lost": False}
    return usual | {"ways": [[place, to]] if to else []} | details


def matter(title, **details):
    usual = {
        "key": title,
        "code": "stuck",
        "level": "error",
        "title": title,
        "advice": "Go and look.",
    }
    return usual | {"effects": [], "robot": None, "places": [], "ways": []} | details
