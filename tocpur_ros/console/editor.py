"""The routes of the site editor. The edits are kept here, so a page can be closed or reloaded."""

from __future__ import annotations

import asyncio
from http import HTTPStatus
from typing import Any

from tocpur_ros.console import pages
from tocpur_ros.console.editor_view import RELOAD_STEP, editor_state, findings_view
from tocpur_ros.console.server import PageHandler, UrlRule, WebHandler
from tocpur_ros.errors import InputError
from tocpur_ros.site.editing import building, changes
from tocpur_ros.site.editing.changes import Change
from tocpur_ros.site.editing.docks import Spot
from tocpur_ros.site.editing.editor import Editor
from tocpur_ros.site.editing.saving import ChangedElsewhereError
from tocpur_ros.site.editing.splitting import split
from tocpur_ros.site.limits import LARGEST_NUMBER
from tocpur_ros.site.model import Point
from tocpur_ros.site.reading.document import inline

SCRIPTS = ("editor_map.js", "editor_panel.js", "editor_lists.js", "editor_server.js", "editor.js")
ACTIONS = (
    "add|move|set|depot|join|unlift|reverse|route|split|delete"
    "|dock|undock|undo|redo|save|copy|reload"
)

Body = dict[str, Any]


class EditorApi:
    """The editor's routes and state. While the server runs, only its thread may use this."""

    def __init__(self, editor: Editor) -> None:
        self.editor = editor

    def rules(self) -> list[UrlRule]:
        page = pages.assemble("editor.html", ["editor.css"], SCRIPTS)
        return [
            ("/", PageHandler, {"page": page}),
            ("/api/site", _SiteHandler, {"api": self}),
            ("/api/faults", _FaultsHandler, {"api": self}),
            ("/api/spot", _SpotHandler, {"api": self}),
            (f"/api/({ACTIONS})", _EditHandler, {"api": self}),
        ]

    def act(self, action: str, body: Body) -> tuple[str, int | None]:
        """Carry out an action. Returns a message, and the id of the place or edge affected."""
        editor, name = self.editor, self.editor.file.path.name
        if action == "save":
            editor.save()
            return f"Saved {name}. To apply it to a running patrol: tocpur control reload", None
        if action == "copy":
            return f"Saved your version as {editor.save_copy().name}.", None
        if action == "reload":
            self.editor = editor.reloaded()
            return f"Read {name} again. Undo brings your changes back.", None
        if action == "undo" and not editor.done and editor.earlier:
            self.editor = editor.earlier
            return f"Undone: {RELOAD_STEP}.", None
        if action == "redo" and not editor.undone and editor.later:
            self.editor = editor.later
            return f"Redone: {RELOAD_STEP}.", None
        if action == "dock":
            editor.docks.mark(self.spot(body), editor.sketch)
            return "Marked a dock. Its line belongs in the fleet file.", None
        if action == "undock":
            editor.docks.unmark(self.spot(body))
            return "Removed the dock's mark.", None
        if action in ("undo", "redo"):
            step = editor.undo() if action == "undo" else editor.redo()
            return f"{action.capitalize()}ne: {step.summary}.", step.subject
        editor.apply(change := self._change(action, body))
        return f"{change.summary}. {change.remark}".strip(), change.subject

    def spot(self, body: Body) -> Spot:
        floor = body.get("floor")
        if not isinstance(floor, str | None) or floor not in self.editor.grounds:
            raise InputError("That floor is no longer there. Pick another.")
        return Spot(_point(body), floor)

    def _change(self, action: str, body: Body) -> Change:
        editor, sketch = self.editor, self.editor.sketch
        if action == "add":
            point, floor = self.spot(body)
            return changes.add(sketch, point, floor, editor.grounds[floor].ways)
        key = body.get("id")
        if type(key) is int and key in sketch.joins:
            return self._change_of_edge(action, key, body)
        key = self._place(body, "id")
        ways = editor.grounds[sketch.floor_of(key)].ways
        if action == "move":
            return changes.move(sketch, key, _point(body), ways)
        if action == "depot":
            return changes.make_depot(sketch, key)
        if action == "join":
            if sketch.floor_of(target := self._place(body, "to")) != sketch.floor_of(key):
                return building.join_floors(sketch, key, target)
            return changes.join(sketch, key, target, ways)
        if action == "unlift":
            return building.leave_lift(sketch, key)
        if action == "delete":
            return changes.delete(sketch, key, ways)
        if action != "set":
            raise InputError(f"'{action}' is for an edge, and that is a place.")
        word, text = _text(body, "key"), _text(body, "text")
        if word == "name":
            barred = editor.names_barred_to(key)
            return changes.rename(sketch, key, text, editor.saved_names[key], barred)
        if word in building.PLACE_SETTERS:
            return building.PLACE_SETTERS[word](sketch, key, text)
        return changes.set_place_key(sketch, key, word, text, ways)

    def _change_of_edge(self, action: str, key: int, body: Body) -> Change:
        sketch = self.editor.sketch
        if action == "delete":
            return changes.part(sketch, key)
        if action == "reverse":
            return changes.reverse(sketch, key)
        if action == "split":
            return split(sketch, key, _point(body))
        if action == "route":
            return changes.route(sketch, key, self.editor.grounds[sketch.floor_of(key)].ways)
        if action != "set":
            raise InputError(f"'{action}' is for a place, and that is an edge.")
        word, text = _text(body, "key"), _text(body, "text")
        if word in building.EDGE_SETTERS:
            return building.EDGE_SETTERS[word](sketch, key, text)
        return changes.set_join_key(sketch, key, word, text)

    def _place(self, body: Body, word: str) -> int:
        key = body.get(word)
        if type(key) is not int or key not in self.editor.sketch.places:
            raise InputError("That place or edge is no longer there. Pick it again.")
        return key


def _text(body: Body, word: str) -> str:
    if not isinstance(text := body.get(word), str):
        raise InputError(f"'{word}' must be text.")
    return text


def _point(body: Body) -> Point:
    x, y = (body.get(axis, "") for axis in "xy")
    if not all(type(at) in (int, float) and abs(at) <= LARGEST_NUMBER for at in (x, y)):
        raise InputError("'x' and 'y' must be numbers of metres.")
    return round(x, 2) + 0.0, round(y, 2) + 0.0  # never -0.0


class _EditorHandler(WebHandler):
    """The base of the editor's handlers, which share one `EditorApi`."""

    def initialize(self, api: EditorApi) -> None:
        self.api = api


class _SiteHandler(_EditorHandler):
    def get(self) -> None:
        self.send_json(editor_state(self.api.editor, with_maps=True))


class _FaultsHandler(_EditorHandler):
    async def get(self) -> None:
        """Check in a thread, so that edits go on while a large site is checked."""
        editor = self.api.editor
        findings = await asyncio.to_thread(editor.inspector.inspect, editor.sketch)
        self.send_json(findings_view(findings))


class _SpotHandler(_EditorHandler):
    def post(self) -> None:
        docks, sketch = self.api.editor.docks, self.api.editor.sketch
        spot = self.api.spot(self.json_body())
        objection, start = docks.objection(spot, sketch), docks.start_for(spot, sketch)
        self.send_json({"objection": objection, "start": start and f"start: {inline(start)}"})


class _EditHandler(_EditorHandler):
    def post(self, action: str) -> None:
        """Make an edit. Even a refusal returns the site, as the page may show an old one."""
        status, subject, before = HTTPStatus.OK, None, self.api.editor
        earlier = before.sketch
        try:
            message, subject = self.api.act(action, self.json_body())
        except InputError as error:
            is_conflict = isinstance(error, ChangedElsewhereError)
            status = HTTPStatus.CONFLICT if is_conflict else HTTPStatus.BAD_REQUEST
            message = f"Not saved. {error}" if action in ("save", "copy") else str(error)
        answer = {"ok": status == HTTPStatus.OK, "message": message, "subject": subject}
        for sketch in (earlier, self.api.editor.sketch):  # the edit may have added or removed it
            if subject and (subject in sketch.places or subject in sketch.joins):
                answer["floor"] = sketch.floor_of(subject)
        # The other version of the file may name other maps.
        site = editor_state(self.api.editor, with_maps=self.api.editor is not before)
        self.send_json(answer | {"site": site}, status)
