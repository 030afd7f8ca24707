"""Makes a picture small enough to cross a poor link, and strips its metadata."""

from __future__ import annotations

import io
from typing import IO

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from tocpur_ros.mission.files import File

LONGEST_SIDE, MOST_PHOTO_BYTES = 1280, 150_000
QUALITIES, SHRINKING = (85, 70, 55), 0.75
MOST_PIXELS = 64_000_000  # to decode, on a small computer
FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "GIF", "PPM", "WEBP")


def open_picture(file: IO[bytes]) -> Image.Image:
    """The picture, upright. Raises ValueError or OSError if the file holds none."""
    Image.init()
    try:
        picture = Image.open(file, formats=[name for name in FORMATS if name in Image.OPEN])
    except UnidentifiedImageError:
        raise ValueError("it is no picture in a known format. Use JPEG, PNG or TIFF") from None
    picture.draft(None, (LONGEST_SIDE, LONGEST_SIDE))  # a large JPEG is decoded at a smaller scale
    if picture.width * picture.height > MOST_PIXELS:
        raise ValueError(f"it has over {MOST_PIXELS // 1_000_000} million pixels. Make it smaller")
    picture.load()
    return ImageOps.exif_transpose(picture) or picture


def small_photo(picture: Image.Image) -> File:
    """A JPEG within the limits. It lowers the quality first, and then the size."""
    picture, side = _plain(picture), min(LONGEST_SIDE, max(picture.size))
    while True:
        picture.thumbnail((side, side))
        picture.info.clear()
        for quality in QUALITIES:
            picture.save(file := io.BytesIO(), "JPEG", quality=quality)
            if file.tell() <= MOST_PHOTO_BYTES:
                return File("jpg", file.getvalue())
        side = int(side * SHRINKING)


def eight_bits(values: np.ndarray) -> np.ndarray:
    """Depths or temperatures as shades, from the least to the greatest. NaN is black."""
    if values.dtype == np.uint8:
        return values
    is_known = np.isfinite(values)
    known = values[is_known].astype(float)
    shades = np.zeros(values.shape, np.uint8)
    if known.size:
        low, span = known.min(), np.ptp(known)
        shades[is_known] = np.rint((known - low) / span * 255) if span else 128 * bool(low)
    return shades


def _plain(picture: Image.Image) -> Image.Image:
    """A copy in grey or RGB."""
    if picture.mode.startswith(("I", "F")):
        return Image.fromarray(eight_bits(np.asarray(picture)))
    if picture.mode.endswith("A") or "transparency" in picture.info:
        paper = Image.new("RGBA", picture.size, "white")
        picture = Image.alpha_composite(paper, picture.convert("RGBA"))
    return picture.convert("L" if picture.mode in ("1", "L") else "RGB")
