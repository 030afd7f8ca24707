"""Whether a robot is clear of a door or a lift. All of its edge counts as the doorway."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.model import Point, Site, point_between

HALF_WIDTH = 0.75  # metres on each side of the edge's line


class Doorways:
    """The line of each edge that has a door, or that leads into a lift."""

    def __init__(self, site: Site) -> None:
        self._lines: dict[tuple[Passage, str | None], list[Sequence[Point]]] = defaultdict(list)
        for edge in site.edges if site.passages else ():
            if passage := site.doorway_of(edge):
                self._lines[passage, site.places[edge.source].floor].append(edge.line(site.places))

    def contains(self, passage: Passage, pose: Pose, margin: float) -> bool:
        """Whether `pose` is on one of its edges, and over `margin` metres from both ends."""
        for line in self._lines.get((passage, pose.floor), ()):
            aside, along, rest = _nearest(line, (pose.x, pose.y))
            if aside <= HALF_WIDTH and min(along, rest) > margin:
                return True
        return False


def _nearest(line: Sequence[Point], point: Point) -> tuple[float, float, float]:
    """The metres to the line's nearest point, and from there along the line to each end."""
    nearest, total = (math.inf, 0.0), 0.0
    for a, b in pairwise(line):
        length = math.dist(a, b)
        ahead = (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1])
        share = min(1.0, max(0.0, ahead / length**2)) if length else 0.0
        foot = point_between(a, b, share)
        nearest = min(nearest, (math.dist(point, foot), total + share * length))
        total += length
    return *nearest, total - nearest[1]
