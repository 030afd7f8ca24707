"""Gives an executor the base's site, and tells it when to start again with other files."""

from __future__ import annotations

from pathlib import Path

from tocpur_ros.errors import InputError
from tocpur_ros.robot.site_copy import SiteCopy
from tocpur_ros.ros import messages, topics
from tocpur_ros.ros.launching.processes import states_folder
from tocpur_ros.ros.nodes.node import PatrolNode
from tocpur_ros.site.fleet import Fleet, Robot
from tocpur_ros.site.model import Site
from tocpur_ros.site.pack import SitePack
from tocpur_ros.site.reading.fleet_file import load_fleet
from tocpur_ros.terminal import printable


class SiteFollower:
    """The base sends its site at each start. The robot then reads its own fleet file again too."""

    def __init__(self, node: PatrolNode, name: str) -> None:
        self._node, self._name, self._log = node, name, node.get_logger()
        folder = Path(node.settings["state"]).expanduser() if node.settings["state"] else None
        self._copy = SiteCopy((folder or states_folder()) / f"site-{name}")
        self._in_use: tuple[Site, Robot] | None = None
        self._pack_in_use: SitePack | None = None
        self._heard: SitePack | None = None
        node.subscribe(topics.SITE, messages.read_site, self._on_site)

    def load(self) -> tuple[Site, Fleet]:
        """The site that the base last sent; or else the robot's own file; or else it waits."""
        node, site = self._node, self._copy.site()
        if site is not None and node.settings["site"]:
            try:
                node.files.fleet(site)
            except InputError:  # both files may be for a new site, which the base is about to send
                site = None
        self._pack_in_use = self._copy.pack if site else None
        if site is None and node.settings["site"]:
            site = node.files.site()
        while site is None:
            self.robot_of(load_fleet(node.files.fleet_path, None, needs_budget=False))  # fail early
            self._log.info("Waiting for the base to send the site")
            node.spin_until(lambda: self._heard)
            site = self._take(None)
        fleet = node.files.fleet(site)
        self._in_use = site, self.robot_of(fleet)
        return site, fleet

    def robot_of(self, fleet: Fleet) -> Robot:
        for robot in fleet:
            if robot.name == self._name:
                return robot
        raise InputError(
            f"The executor's namespace /{self._name} is no robot of the fleet "
            f"({', '.join(robot.name for robot in fleet)}). "
            f"Start it with --ros-args -r __ns:=/{fleet[0].name}, for example."
        )

    def finds_a_change(self) -> bool:
        """Whether what the base has just sent, or the fleet file, calls for a new start."""
        if self._heard is None or self._in_use is None:
            return False
        if (site := self._take(self._in_use[0])) is None:
            return False
        try:
            robot = self.robot_of(self._node.files.fleet(site))
        except InputError as error:
            self._log.error(
                printable(f"It goes on as it was, as its fleet file is no use. {error}")
            )
            return False
        return (site, robot) != self._in_use

    def _on_site(self, pack: SitePack) -> None:
        self._heard = pack

    def _take(self, in_use: Site | None) -> Site | None:
        pack, self._heard = self._heard, None
        assert pack is not None
        if pack == self._pack_in_use == self._copy.pack:
            return in_use
        try:
            site = self._copy.keep(pack, in_use)
        except InputError as error:
            self._log.error(printable(f"The site from the base cannot be used. {error}"))
            return None
        self._pack_in_use = pack if in_use in (None, site) else None
        return site
