"""A Nav2 map's cells, as the map server of Jazzy and later gives them."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from tocpur_ros.errors import InputError
from tocpur_ros.site.limits import MOST_PIXELS
from tocpur_ros.site.reading.faults import located, refusal
from tocpur_ros.site.reading.map_file import MapFile, read_map_file
from tocpur_ros.site.unexplored import free_grey, is_floor

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
OFF_MAP = -2  # only from OccupancyMap.at
IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF", "WEBP", "TGA")


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """A map's grid of cells. The origin's yaw is ignored, as in Nav2's costmaps and AMCL."""

    cells: NDArray[np.int8]  # as in OccupancyGrid: row 0 at the bottom; -1, or 0 to 100
    resolution: float
    origin: tuple[float, float, float]
    notes: tuple[str, ...] = ()  # what the user should know about how it was read
    unexplored: NDArray[np.bool_] | None = None  # grey that the thresholds make free, to Nav2 too

    @cached_property
    def explored(self) -> OccupancyMap:
        """The map with its unexplored grey as unknown, as its maker meant it."""
        if self.unexplored is None:
            return self
        cells = np.where(self.unexplored, np.int8(UNKNOWN), self.cells)
        return OccupancyMap(cells, self.resolution, self.origin)

    def is_unexplored(self, x: float, y: float) -> bool:
        return bool(self.at(x, y) != self.explored.at(x, y))

    @property
    def free(self) -> NDArray[np.bool_]:
        """Nav2's static layer takes every known cell below 100 as free."""
        return (self.cells >= FREE) & (self.cells < OCCUPIED)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top, in metres."""
        height, width = self.cells.shape
        x, y, _ = self.origin
        return x, x + width * self.resolution, y, y + height * self.resolution

    def at(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.int8]:
        """The cell under each point, or OFF_MAP."""
        height, width = self.cells.shape
        rows = np.floor((np.asarray(y) - self.origin[1]) / self.resolution)
        columns = np.floor((np.asarray(x) - self.origin[0]) / self.resolution)
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        index = rows.clip(0, height - 1).astype(int), columns.clip(0, width - 1).astype(int)
        return np.where(inside, self.cells[index], np.int8(OFF_MAP))


def load_map(path: Path) -> OccupancyMap:
    """Read a Nav2 map from its YAML file and image. Raises InputError if either is unusable."""
    settings = read_map_file(Path(path))
    grey, transparent = read_image(settings)
    cells = _cell_values(settings)[grey]
    if transparent is not None and settings.mode != "raw":
        cells[transparent] = UNKNOWN
    x, y, yaw = settings.origin
    origin = (x, y, 0.0 if math.isnan(yaw) else yaw)
    grid = OccupancyMap(np.ascontiguousarray(cells[::-1]), settings.resolution, origin)
    remarks = []
    unexplored = None if settings.negate else free_grey(grey[::-1], grid.free)
    if unexplored is not None:
        what = f"grey {np.median(grey[::-1][unexplored]):.0f} ({unexplored.mean():.1%} of the map)"
        if is_floor(unexplored, grid.free & ~unexplored, grid.cells == OCCUPIED, grid.resolution):
            remarks.append(f"{what} is taken as floor, since no white floor lies within the walls.")
            unexplored = None
        else:
            remarks.append(
                f"with 'free_thresh' {settings.free_thresh:g}, Nav2 takes unexplored {what} for "
                "free floor. No place, edge or depot is generated on it. To keep robots off it "
                "too, set 0.196 with `mode: trinary`; if it is floor, paint it white."
            )
    if yaw:
        remarks.append(f"the origin's yaw of {yaw:g} is ignored, as in Nav2's costmaps.")
    notes = (*settings.notes, *(located(settings.path, None, remark) for remark in remarks))
    return replace(grid, notes=notes, unexplored=unexplored)


def _cell_values(settings: MapFile) -> NDArray[np.int8]:
    """The cell for each of the 256 greys."""
    grey = np.arange(256)
    if settings.mode == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    # In single precision, as in Nav2: it decides greys that fall exactly on a threshold.
    shade = grey.astype(np.float32) / np.float32(255)
    occupancy = shade if settings.negate else np.float32(1) - shade
    free, occupied = np.float32(settings.free_thresh), np.float32(settings.occupied_thresh)
    values = np.full(256, UNKNOWN)
    if settings.mode == "scale" and occupied > free:
        values = np.rint((occupancy - free) / (occupied - free) * OCCUPIED)
    values[occupancy <= free] = FREE
    values[occupancy >= occupied] = OCCUPIED
    return values.astype(np.int8)


def read_image(settings: MapFile) -> tuple[NDArray[np.uint8], NDArray[np.bool_] | None]:
    """Greys, and which pixels are at all transparent."""

    def unusable(reason: str) -> InputError:
        return refusal(settings.path, settings.image_line, f"'image' {settings.image} {reason}")

    too_large = unusable(f"is over the limit of {MOST_PIXELS:,} pixels. Crop it or scale it down.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # we have our own limit
            with Image.open(settings.image, formats=IMAGE_FORMATS) as image:
                if image.width * image.height <= MOST_PIXELS:
                    return _greys(image)
    except Image.DecompressionBombError:
        pass
    except Exception as error:  # Pillow's decoders raise many kinds on damaged files
        raise unusable(f"cannot be read ({error}). Save it again as PGM or PNG.") from error
    raise too_large


def _greys(image: Image.Image) -> tuple[NDArray[np.uint8], NDArray[np.bool_] | None]:
    if image.mode.startswith("I"):  # 16 bits, which Pillow's conversion would clip
        return np.rint(np.asarray(image) / 257).clip(0, 255).astype(np.uint8), None
    if "A" in image.getbands() or "transparency" in image.info:
        image = image.convert("RGBA")
        return np.asarray(image.convert("L")), np.asarray(image.getchannel("A")) < 255
    return np.asarray(image.convert("L")), None
