"""A site with its map, as it travels from the base to the robots. It names no file."""

from __future__ import annotations

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import load_map, read_image
from tocpur_ros.site.reading.document import inline
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.reading.map_file import read_map_file
from tocpur_ros.site.reading.site_file import site_as_text
from tocpur_ros.site.reading.text import write_whole

MAP_KEYS = ("resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")


class SitePack(NamedTuple):
    site: str  # a site file without its `map`
    map: str = ""  # the map's YAML file without its `image`
    image: bytes = b""  # a PNG

    @classmethod
    def of(cls, site: Site) -> SitePack:
        if site.map is None:
            return cls(site_as_text(site, {}))
        settings, image = read_map_file(site.map), io.BytesIO()
        grey, transparent = read_image(settings)
        picture = Image.fromarray(grey)
        if transparent is not None:
            picture.putalpha(Image.fromarray(np.uint8(255) * ~transparent))
        picture.save(image, "PNG")
        values = vars(settings) | {"origin": np.nan_to_num(settings.origin).tolist()}
        lines = (f"{key}: {inline(values[key])}\n" for key in MAP_KEYS)
        return cls(site_as_text(site, {}), "".join(lines), image.getvalue())

    def unpack(self, folder: Path) -> Site:
        """Write it into `folder`, and read it like any site. Raises InputError on a fault.

        A pack that names a file of its own then has that key twice, which the readers refuse.
        """
        write_whole(folder / "site.yaml", f"map: {'map.yaml' if self.map else 'null'}\n{self.site}")
        if self.map:
            write_whole(folder / "map.yaml", f"image: map.png\n{self.map}")
            write_whole(folder / "map.png", self.image)
            load_map(folder / "map.yaml")
        return load_site(folder / "site.yaml")
