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
            site, map_, image, *floors = json.loads(self._file.read_bytes())
            each = zip(*((n, m, bytes.fromhex(i)) for n, m, i in floors), strict=True)
            self.pack = SitePack(site, map_, bytes.fromhex(image), *each)

    def site(self) -> Site | None:
        with suppress(InputError):
            return self.pack.unpack(self._folder) if self.pack else None
        return None

    def keep(self, pack: SitePack, in_use: Site | None) -> Site:
        """Check and store it, or raise InputError. Returns `in_use` if layout and maps match."""
        with tempfile.TemporaryDirectory(prefix="tocpur-") as scratch:
            site = pack.unpack(Path(scratch))
            is_same = in_use and site.digest == in_use.digest and _have_the_same_maps(site, in_use)
        floors = zip(pack.floors, pack.floor_maps, pack.floor_images, strict=True)
        write_whole(self._file, json.dumps([*pack[:3], *floors], default=bytes.hex))
        self.pack = pack
        return in_use if in_use and is_same else pack.unpack(self._folder)


def _have_the_same_maps(one: Site, other: Site) -> bool:
    return one.maps.keys() == other.maps.keys() and all(
        _are_one_map(path, other.maps[floor]) for floor, path in one.maps.items()
    )


def _are_one_map(one: Path, other: Path) -> bool:
    with suppress(InputError):  # the robot's own file may have gone since
        a, b = load_map(one), load_map(other)
        return (a.resolution, a.origin) == (b.resolution, b.origin) and np.array_equal(
            a.cells, b.cells
        )
    return False
