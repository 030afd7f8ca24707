"""A site with its maps, as it travels from the base to the robots. It names no file."""

from __future__ import annotations

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from tocpur_ros.errors import InputError
from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import load_map, read_image
from tocpur_ros.site.reading.document import inline
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.reading.map_file import read_map_file
from tocpur_ros.site.reading.site_file import site_as_text
from tocpur_ros.site.reading.text import write_whole

MAP_KEYS = ("resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")


class SitePack(NamedTuple):
    site: str  # a site file without its `map` and `floors`
    map: str = ""  # the map's YAML file without its `image`
    image: bytes = b""  # a PNG
    floors: tuple[str, ...] = ()
    floor_maps: tuple[str, ...] = ()  # this and the next have one for each floor, as above
    floor_images: tuple[bytes, ...] = ()

    @classmethod
    def of(cls, site: Site) -> SitePack:
        each = zip(*map(_packed, site.floors.values()), strict=True)
        return cls(site_as_text(site, None), *_packed(site.map), tuple(site.floors), *each)

    def unpack(self, folder: Path) -> Site:
        """Write it into `folder`, and read it like any site. Raises InputError on a fault.

        A pack that names a file of its own then has that key twice, which the readers refuse.
        """
        if not len(self.floors) == len(self.floor_maps) == len(self.floor_images):
            raise InputError("The site's floors and their maps differ in number.")
        floors = {
            floor: _unpacked(folder, f"floor{n}", self.floor_maps[n], self.floor_images[n])
            for n, floor in enumerate(self.floors)
        }
        own = inline(_unpacked(folder, "map", self.map, self.image))
        write_whole(folder / "site.yaml", f"map: {own}\nfloors: {inline(floors)}\n{self.site}")
        return load_site(folder / "site.yaml")


def _packed(path: Path | None) -> tuple[str, bytes]:
    if path is None:
        return "", b""
    settings, image = read_map_file(path), io.BytesIO()
    grey, transparent = read_image(settings)
    picture = Image.fromarray(grey)
    if transparent is not None:
        picture.putalpha(Image.fromarray(np.uint8(255) * ~transparent))
    picture.save(image, "PNG")
    values = vars(settings) | {"origin": np.nan_to_num(settings.origin).tolist()}
    return "".join(f"{key}: {inline(values[key])}\n" for key in MAP_KEYS), image.getvalue()


def _unpacked(folder: Path, stem: str, settings: str, image: bytes) -> str | None:
    """Write and check one map. Returns its file's name, or None if there is no map."""
    if not settings:
        return None
    write_whole(folder / f"{stem}.yaml", f"image: {stem}.png\n{settings}")
    write_whole(folder / f"{stem}.png", image)
    load_map(folder / f"{stem}.yaml")
    return f"{stem}.yaml"
