"""Loads a site from any supported format, which is recognised by the file's content."""

from __future__ import annotations

import re
from pathlib import Path

from tocpur_ros.site.formats import open_rmf, orienteering, route_server
from tocpur_ros.site.formats.graphml import read_graphml
from tocpur_ros.site.formats.patrolling_sim import read_patrolling_sim
from tocpur_ros.site.formats.unread import refuse_unread_graph
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.document import parse_document
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import Faults, located, quoted_list, refusal
from tocpur_ros.site.reading.site_file import read_site
from tocpur_ros.site.reading.text import plain_key, read_text
from tocpur_ros.site.reading.units import FULL_TURN, LIKE_LATITUDES, look_like_latitudes
from tocpur_ros.site.waypoints.search import holds_waypoints

XML_OPENING = re.compile(r"\s*<[^<]")
NUMBERS_OPENING = re.compile(r"\s*([0-9]+\s+){3}")


def load_site(path: Path, depot: str | None = None) -> Site:
    """Read a site, or raise InputError with its faults. `depot` overrides the file's own."""
    return _finished(read_draft(Path(path), depot))


def import_site(path: Path, depot: str | None = None) -> Site:
    """Like `load_site`, but with what a person should look over before robots use it."""
    return _finished(read_draft(path, depot, is_import=True))


def _finished(draft: Draft) -> Site:
    draft.faults.raise_any()
    complete_edges(draft)
    return draft.site()


def read_draft(
    path: Path, depot: str | None = None, text: str | None = None, *, is_import: bool = False
) -> Draft:
    """Read all that can be read, and collect the faults. Raises only if reading cannot go on.

    With `text`, that is taken for the file's content.
    """
    draft = Draft(Faults(path), path.stem)
    text = read_text(path, draft.notes) if text is None else text
    is_ours = False
    if orienteering.OPENING.match(text):
        orienteering.read_orienteering(text, draft)
    elif XML_OPENING.match(text):
        read_graphml(text, draft)
    elif NUMBERS_OPENING.match(text) or (path.suffix.lower() == ".graph" and ":" not in text):
        read_patrolling_sim(text, draft)
    else:
        is_ours = _read_yaml_or_json(text, draft, depot, is_import)
    if not draft.places:
        draft.faults.raise_any()
        raise refusal(path, None, "there is no place in it.")
    if look_like_latitudes(draft.places.values()):
        if not is_ours:  # an earlier release may have imported such a graph, and that must open
            raise refusal(path, None, LIKE_LATITUDES)
        draft.notes.append(located(path, None, LIKE_LATITUDES))
    if depot is not None:
        draft.set_depot(depot, "--depot", None)
    elif draft.depot is None:
        draft.depot = draft.place_named_depot()
    draft.check_depot()
    if turned := [n for n, place in draft.places.items() if abs(place.yaw or 0) > FULL_TURN]:
        draft.notes.append(
            f"The yaw of {quoted_list(turned)} is over a full turn. It is taken as radians; "
            "if it is in degrees, multiply it by 0.017453."
        )
    return draft


def _read_yaml_or_json(text: str, draft: Draft, depot: str | None, is_import: bool) -> bool:
    """Fill `draft`. Returns whether the file is in our own format."""
    path = draft.faults.path
    from_map = "Make a site with `tocpur site from-map MAP.yaml"
    own_places = f"these are places alone. {from_map} --places {path.name} --out SITE.yaml`."
    if path.suffix.lower() in (".csv", ".tsv"):
        raise refusal(path, None, own_places)
    root = parse_document(text, draft.faults)
    if route_server.is_route_graph(root):
        route_server.read_route_graph(root, draft)
    elif open_rmf.is_nav_graph(root):
        open_rmf.read_nav_graph(root, draft, depot, is_whole=is_import)
    else:
        if "places" not in map(plain_key, root.entries):
            refuse_unread_graph(root, path)
            if "image" in root.entries:
                raise refusal(path, None, f"this is a map. {from_map} --out SITE.yaml`.")
            if "robots" in root.entries:
                raise refusal(path, None, "this is a fleet. Give it with --fleet, after a site.")
            if "edges" not in root.entries and holds_waypoints(root):
                raise refusal(path, None, own_places)
        read_site(root, draft)
        return True
    return False


def complete_edges(draft: Draft) -> None:
    """Works out the edges of a site that has maps and lists none."""
    if not draft.wants_edges:
        return
    try:
        from tocpur_ros.site.from_map.joining import add_edges_from_maps  # slow; not on a robot
    except ImportError as error:
        message = f"it lists no edges, and working them out needs {error.name}. Write them out"
        advice = "on another computer, with `tocpur site import`"
        raise refusal(draft.faults.path, None, f"{message} {advice}.") from error
    add_edges_from_maps(draft)
