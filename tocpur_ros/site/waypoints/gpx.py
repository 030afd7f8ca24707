"""The points of a GPX file."""

from __future__ import annotations

import re
from pathlib import Path

from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.faults import refusal
from tocpur_ros.site.reading.xml_tree import parse_xml
from tocpur_ros.site.waypoints.keys import RawWaypoint

GPX_OPENING = re.compile(r"\s*(<[?!][^>]*>\s*)*<gpx[\s>]")


def gpx_waypoints(text: str, path: Path) -> tuple[list[RawWaypoint], str]:
    """Those of its first route, or else its waypoints. Also which of these, in words."""
    root = parse_xml(text, path)
    route = [point for route in root.all("rte")[:1] for point in route.all("rtept")]
    if not (points := route or root.all("wpt")):
        raise refusal(path, None, "it has no route or waypoints, and a track is not read.")
    waypoints = [RawWaypoint(point.line) for point in points]
    for waypoint, point in zip(waypoints, points, strict=True):
        values = {key: Node(point.attributes.get(key, ""), point.line) for key in ("lat", "lon")}
        for name in point.all("name"):
            values["name"] = name.value()
        waypoint.take((), Node(values, point.line))
    return waypoints, "its first route" if route else "its waypoints"
