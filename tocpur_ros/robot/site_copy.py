"""The last site that a robot got from its base, so that it can start and go home without it."""

from __future__ import annotations

import json
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from tocpur_ros.errors import InputError
from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import load_map
from tocpur_ros.site.pack import SitePack
from tocpur_ros.site.reading.text import write_whole


class SiteCopy:
    """Keeps the pack as one file, so that a power cut cannot leave one site with another's map."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._file = folder, folder / "pack.json"
        self.pack: SitePack | None = None
        with suppress(OSError, ValueError, TypeError):  # none yet; the base sends it again anyway
            site, map_, image = json.loads(self._file.read_bytes())
            self.pack = SitePack(site, map_, bytes.fromhex(image))

    def site(self) -> Site | None:
        with suppress(InputError):
            return self.pack.unpack(self._folder) if self.pack else None
        return None

    def keep(self, pack: SitePack, in_use: Site | None) -> Site:
        """Check and store it, or raise InputError. Returns `in_use` if it drives alike."""
        with tempfile.TemporaryDirectory(prefix="tocpur-") as scratch:
            site = pack.unpack(Path(scratch))
            is_same = in_use and site.digest == in_use.digest and _have_one_map(site, in_use)
        write_whole(self._file, json.dumps([pack.site, pack.map, pack.image.hex()]))
        self.pack = pack
        return in_use if in_use and is_same else pack.unpack(self._folder)


def _have_one_map(one: Site, other: Site) -> bool:
    if one.map is None or other.map is None:
        return one.map is other.map
    with suppress(InputError):  # the robot's own file may have gone since
        a, b = load_map(one.map), load_map(other.map)
        return (a.resolution, a.origin) == (b.resolution, b.origin) and np.array_equal(
            a.cells, b.cells
        )
    return False
