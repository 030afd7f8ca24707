"""The site and fleet files that a node's parameters name."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from tocpur_ros import resources
from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.fleet_file import load_fleet
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.reading.map_file import read_map_file
from tocpur_ros.terminal import saying_notes

LARGEST_COMPARED = 2**20  # bytes; a larger file is compared by its size and its time


class NodeFiles:
    """Reads them as they are on the disk now. An empty parameter stands for the example."""

    def __init__(self, settings: Mapping[str, Any], *, needs_budget: bool) -> None:
        self._settings, self._needs_budget = settings, needs_budget
        self.site_path = Path(settings["site"] or resources.example_site()).expanduser()
        self.fleet_path = Path(settings["fleet"] or resources.example_fleet()).expanduser()

    def site(self) -> Site:
        return load_site(self.site_path, depot=self._settings["depot"] or None)

    def fleet(self, site: Site) -> Fleet:
        if site.fleet and not self._settings["fleet"]:
            return site.fleet
        with saying_notes() as notes:
            return load_fleet(self.fleet_path, site, notes, needs_budget=self._needs_budget)

    def fingerprints(self, site: Site) -> dict[str, str]:
        """For each file, by its path, a text that changes when it does."""
        paths = [self.site_path, self.fleet_path, *site.maps.values()]
        for path in site.maps.values():
            with suppress(InputError):
                paths.append(read_map_file(path).image)
        return {str(path): _fingerprint(path) for path in paths}


def _fingerprint(path: Path) -> str:
    with suppress(OSError):
        if (status := path.stat()).st_size > LARGEST_COMPARED or not path.is_file():
            return f"{status.st_size} {status.st_mtime_ns}"
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return "gone"
