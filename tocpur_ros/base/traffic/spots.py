"""Positions for traffic control. Floors lie far apart, so that robots meet only within one."""

from __future__ import annotations

from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Place, Point, Site

Spot = tuple[float, ...]  # x and y, and on a site with floors a height
FLOORS_APART = 1e4


def spot(site: Site, point: Point, floor: str | None) -> Spot:
    return point if floor is None else (*point, FLOORS_APART * [*site.floors].index(floor))


def spot_of(site: Site, pose: Pose | Place) -> Spot:
    return spot(site, (pose.x, pose.y), pose.floor)


def floor_at(site: Site, where: Spot) -> str | None:
    return [*site.floors][round(where[2] / FLOORS_APART)] if site.floors else None
