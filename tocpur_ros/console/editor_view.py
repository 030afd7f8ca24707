"""What the editor's page is told, as JSON. It adds ids and keys to the plan that map.js draws."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from tocpur_ros.console.floor_plan import floor_plan
from tocpur_ros.report.backdrop import MOST_EDGES_A_PLACE
from tocpur_ros.site.editing.editor import Editor
from tocpur_ros.site.editing.inspection import SiteFindings
from tocpur_ros.site.editing.sketch import Join, Sketch
from tocpur_ros.site.model import Place, Site
from tocpur_ros.site.reading.site_file import edge_entry, place_entry

RELOAD_STEP = "Dropped your changes and read the file"


def backdrop(editor: Editor) -> object:
    """The map's image and extent, or None if there is no map."""
    return floor_plan(Site("", "", {}, (), map=editor.opened.map))["backdrop"]


def editor_state(editor: Editor) -> dict[str, Any]:
    """The site as edited so far, with the state of undo, redo and saving."""
    sketch, notes = editor.sketch, list(editor.notes)
    joins = sketch.joins
    if len(joins) > MOST_EDGES_A_PLACE * len(sketch.places):
        notes.append(f"The site's {len(joins):,} edges are too many to show. They are all kept.")
        joins = {}
    return {
        "name": editor.opened.name,
        "file": editor.file.path.name,
        "saved": editor.is_saved,
        "changed_elsewhere": editor.file.has_changed,
        "undo": editor.done[-1].summary if editor.done else editor.earlier and RELOAD_STEP,
        "redo": editor.undone[-1].summary if editor.undone else editor.later and RELOAD_STEP,
        "notes": notes,
        "depot": sketch.places[sketch.depot].name,
        "docks": editor.docks.points,
        "places": [_place(key, place) for key, place in sketch.places.items()],
        "edges": [_edge(key, join, sketch) for key, join in joins.items()],
    }


def findings_view(findings: SiteFindings) -> dict[str, Any]:
    faults = [{"id": f.line, "message": f.message, "points": f.points} for f in findings.faults]
    return {"faults": faults, "warnings": findings.warnings, "narrow": findings.narrow}


def _place(key: int, place: Place) -> dict[str, Any]:
    texts = _as_typed(place_entry(place)) | {"name": place.name}
    if place.was:
        texts["was"] = "\n".join(place.was)
    drawn = {"name": place.name, "x": place.x, "y": place.y, "serve": place.serve}
    return drawn | {"id": key, "must_visit": place.must_visit, "yaw": place.yaw, "keys": texts}


def _edge(key: int, join: Join, sketch: Sketch) -> dict[str, Any]:
    edge = sketch.edge(join)
    entry = edge_entry(edge, join.length is not None)
    keys = entry.items() if isinstance(entry, dict) else ()
    texts = _as_typed({k: value for k, value in keys if k not in ("from", "to", "path")})
    texts["path"] = "; ".join(f"{_number(x)} {_number(y)}" for x, y in edge.path)
    return {
        "id": key,
        "from": edge.source,
        "to": edge.target,
        "path": edge.path,
        "one_way": edge.one_way,
        "keys": texts,
    }


def _as_typed(entry: Mapping[str, object]) -> dict[str, str]:
    def text(value: object) -> str:
        if isinstance(value, list | tuple):
            return "; ".join(value)
        if isinstance(value, dict):
            return "; ".join(f"{job}: {_number(limit)}" for job, limit in value.items())
        if isinstance(value, float):
            return _number(value)
        return str(value).lower() if isinstance(value, bool) else str(value)

    return {key: text(value) for key, value in entry.items()}


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
