"""The live console's routes: its page, the state, the actions, and what the base has on disk."""

from __future__ import annotations

import asyncio
import gzip
import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, Protocol

from tocpur_ros.base.operator.actions import Action, Reply, read_action
from tocpur_ros.console import evidence
from tocpur_ros.console.live_files import PatrolFiles
from tocpur_ros.console.pages import assemble
from tocpur_ros.console.server import PageHandler, UrlRule, WebHandler
from tocpur_ros.errors import InputError
from tocpur_ros.mission.files import FILE_NAME

STALE_SECONDS = 3.0  # the base publishes its state four times a second
MOST_ACTIONS_AT_ONCE = 4  # more would queue, and take effect long after they were asked for
LEAST_BYTES_TO_COMPRESS = 16_384
SCRIPTS = ("words", "patch", "map", "lists", "visit", "detail", "page")


class RemoteBase(Protocol):
    """What the console needs of its connection to the planner."""

    def latest(self) -> tuple[dict[str, Any] | None, float]:
        """The newest state, and its age in seconds."""

    def act(self, action: Action) -> Reply:
        """Blocks for a few seconds at most, and raises InputError if nobody answers."""


def live_rules(base: RemoteBase, domain: int) -> list[UrlRule]:
    """The routes of the live console, for `WebServer`."""
    page = assemble("console.html", ["console.css"], [f"console_{name}.js" for name in SCRIPTS])
    patrol = {"patrol": _WatchedPatrol(base, domain)}
    return [
        ("/", PageHandler, {"page": page, "for_viewers": page.marked("view-only")}),
        ("/report", _ReportHandler, patrol),
        ("/api/site", _FloorHandler, patrol),
        ("/api/state", _StateHandler, patrol),
        ("/api/place", _PlaceHandler, patrol),
        (rf"/api/file/({FILE_NAME.pattern})", _FileHandler, patrol),
        (r"/api/(\w+)", _ActionHandler, patrol),
    ]


class _WatchedPatrol:
    """What all viewers share, so that a state is encoded once however many ask for it."""

    def __init__(self, base: RemoteBase, domain: int) -> None:
        self.base, self.files, self.acting = base, PatrolFiles(), 0
        self._nobody = (
            f"No patrol is heard on ROS domain {domain}. "
            "Start one, or give the console the fleet's --domain."
        )
        self._encoded_from: tuple[object, int] | None = None
        self._bodies: dict[bool, bytes] = {}

    def state(self) -> Mapping[str, Any]:
        if (state := self.base.latest()[0]) is None:
            raise InputError(self._nobody)
        return state

    def body(self, may_compress: bool) -> tuple[bytes, bool]:
        """The state's JSON, and whether it is compressed."""
        state, age = self.base.latest()
        silence = int(age) if state is not None and age >= STALE_SECONDS else 0
        before = self._encoded_from
        if before is None or before[0] is not state or before[1] != silence:
            self._encoded_from = (state, silence)
            text = json.dumps(self._dated(state, silence), separators=(",", ":"))
            self._bodies = {False: text.encode()}
        compress = may_compress and len(self._bodies[False]) >= LEAST_BYTES_TO_COMPRESS
        if compress not in self._bodies:
            self._bodies[True] = gzip.compress(self._bodies[False], compresslevel=1)
        return self._bodies[compress], compress

    def _dated(self, state: dict[str, Any] | None, silence: int) -> dict[str, Any]:
        """The state with its age. A stale one has the level `error`, so it never looks good."""
        if state is None:
            return {"live": False, "silence": None, "level": "error", "headline": self._nobody}
        stale = {"level": "error", "headline": f"The base has been silent for {silence} s."}
        return state | {"live": not silence, "silence": silence} | (stale if silence else {})


class _PatrolHandler(WebHandler):
    """The base of the live console's handlers, which share one `_WatchedPatrol`."""

    def initialize(self, patrol: _WatchedPatrol) -> None:
        self.patrol = patrol


class _StateHandler(_PatrolHandler):
    def get(self) -> None:
        may_compress = "gzip" in self.request.headers.get("Accept-Encoding", "")
        body, compressed = self.patrol.body(may_compress)
        if compressed:
            self.set_header("Content-Encoding", "gzip")
        self.send_json(body)


class _ActionHandler(_PatrolHandler):
    async def post(self, verb: str) -> None:
        action, patrol = read_action(verb, self.json_body()), self.patrol
        if patrol.acting >= MOST_ACTIONS_AT_ONCE:
            message = "Other actions are still waiting for the base. Try again in a moment."
            return self.send_failure(HTTPStatus.TOO_MANY_REQUESTS, message)
        patrol.acting += 1
        try:
            answer = await asyncio.to_thread(patrol.base.act, action)
        except InputError as error:
            return self.send_failure(HTTPStatus.GATEWAY_TIMEOUT, str(error))
        finally:
            patrol.acting -= 1
        return self.send_json(answer._asdict(), HTTPStatus.OK if answer.ok else HTTPStatus.CONFLICT)


class _FloorHandler(_PatrolHandler):
    async def get(self) -> None:
        self.send_json(await self.patrol.files.floor(self.patrol.state()))


class _PlaceHandler(_PatrolHandler):
    async def get(self) -> None:
        place = self.get_query_argument("name", "", strip=False)
        found = await asyncio.to_thread(evidence.last_visit, self.patrol.state(), place)
        if found is None:
            return self.send_failure(HTTPStatus.NOT_FOUND, "The site has no place of that name.")
        return self.send_json(found)


class _FileHandler(_PatrolHandler):
    async def get(self, key: str) -> None:
        file = await asyncio.to_thread(evidence.download, self.patrol.state(), key)
        if file is None:
            message = "There is no such file. It may have been deleted, or be on its way."
            self.send_failure(HTTPStatus.NOT_FOUND, message)
            return
        policy = "sandbox; default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
        self.set_header("Content-Security-Policy", policy)
        self.set_header("Cache-Control", "private, no-store")
        self.set_header("Content-Type", file.photo_type or "application/octet-stream")
        disposition = "inline" if file.photo_type else "attachment"
        self.set_header("Content-Disposition", f'{disposition}; filename="{file.name}"')
        self.finish(file.data)


class _ReportHandler(_PatrolHandler):
    async def get(self) -> None:
        html = await self.patrol.files.report(self.patrol.state())
        # The report names its own sources, but only a header can forbid framing it.
        self.set_header("Content-Security-Policy", "frame-ancestors 'none'")
        self.finish(html)
