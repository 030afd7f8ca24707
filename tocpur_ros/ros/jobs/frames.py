"""From an Image or a CompressedImage to a picture, with no OpenCV."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np
from PIL import Image

from tocpur_ros.robot.photos import eight_bits, open_picture

COLOUR = re.compile(r"(rgba?|bgra?|mono|bayer_(?:rggb|bggr|gbrg|grbg))(8|16)")
MATRIX = re.compile(r"(8|16|32|64)([USF])C([134]?)")  # OpenCV's types, whose colours are BGR
YUV_ORDERS = {"yuv422": "uyvy", "uyvy": "uyvy", "yuv422_yuy2": "yuyv", "yuyv": "yuyv"}
DEPTH_HEADER_BYTES = 12


def picture_of(frame: Any) -> Image.Image:
    """Raises ValueError for a frame that is damaged, or in an unknown encoding."""
    if hasattr(frame, "format"):
        return _decompressed(frame)
    encoding: str = frame.encoding
    if match := COLOUR.fullmatch(encoding.lower()):
        layout, number = match[1], f"u{int(match[2]) // 8}"
    elif match := MATRIX.fullmatch(encoding.upper()):
        layout = {"3": "bgr", "4": "bgra"}.get(match[3], "mono")
        number = match[2].lower().replace("s", "i") + str(int(match[1]) // 8)
    elif encoding.lower() in (*YUV_ORDERS, "nv12", "nv21"):
        return _from_yuv(frame, encoding.lower())
    else:
        raise ValueError(f"its encoding {encoding!r} is unknown. Set the camera to rgb8 or mono8")
    channels = len(layout) if layout.startswith(("rgb", "bgr")) else 1
    pixels = _rows(frame, frame.height, frame.width * channels, number)
    if channels > 1:
        colours = [layout.index(colour) for colour in "rgb"]
        return Image.fromarray(eight_bits(pixels.reshape(frame.height, -1, channels)[..., colours]))
    if layout == "mono":
        return Image.fromarray(eight_bits(pixels))
    return _from_bayer(eight_bits(pixels), layout.removeprefix("bayer_"))


def _rows(frame: Any, count: int, values: int, number: str = "u1") -> np.ndarray:
    """The first `values` of each row, which leaves out its padding."""
    kind = np.dtype((">" if frame.is_bigendian else "<") + number)
    size = values * kind.itemsize
    step = frame.step or size
    if not (count and values) or step < size or len(frame.data) < (count - 1) * step + size:
        raise ValueError(
            f"its {len(frame.data)} bytes in rows of {frame.step} are not {frame.width} by "
            f"{frame.height} pixels of {frame.encoding}. Check the camera's driver"
        )
    return np.ndarray((count, values), kind, frame.data, strides=(step, kind.itemsize))


def _from_bayer(cells: np.ndarray, pattern: str) -> Image.Image:
    corners = [divmod(pattern.index(colour), 2) for colour in "rgb"]
    return _merged("RGB", [cells[row::2, column::2] for row, column in corners], cells.shape)


def _from_yuv(frame: Any, encoding: str) -> Image.Image:
    height = frame.height
    if order := YUV_ORDERS.get(encoding):
        rows = _rows(frame, height, 2 * frame.width)
        y, u, v = (rows[:, order.index(part) :: 4 // order.count(part)] for part in "yuv")
    else:  # rows of brightness, and then half as many of colour
        rows = _rows(frame, height + (height + 1) // 2, frame.width)
        y, u, v = rows[:height], rows[height:, ::2], rows[height:, 1::2]
        u, v = (v, u) if encoding == "nv21" else (u, v)
    # Video's levels run from 16 to 235, and those of Pillow's YCbCr from 0 to 255.
    levels = np.arange(256.0)
    light, colour = (
        np.rint(table).clip(0, 255).astype(np.uint8)
        for table in ((levels - 16) * 255 / 219, (levels - 128) * 255 / 224 + 128)
    )
    return _merged("YCbCr", [light[y], colour[u], colour[v]], y.shape).convert("RGB")


def _merged(mode: str, planes: list[np.ndarray], shape: tuple[int, ...]) -> Image.Image:
    return Image.merge(mode, [Image.fromarray(p).resize((shape[1], shape[0])) for p in planes])


def _decompressed(frame: Any) -> Image.Image:
    skipped = DEPTH_HEADER_BYTES if "compressedDepth" in frame.format else 0
    picture = open_picture(io.BytesIO(frame.data[skipped:]))
    if "compressed rgb" in frame.format:  # image_transport's mark for red and blue swapped
        return Image.merge("RGB", picture.convert("RGB").split()[::-1])
    return picture
