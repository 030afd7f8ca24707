"""From what a user's class returns to an outcome. It runs in the class's own process."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from tocpur_ros.mission.files import FILE_NAME, MOST_FILE_BYTES, MOST_FILES, File
from tocpur_ros.robot.interfaces import Outcome

PICTURE_SUFFIXES = ("jpg", "jpeg", "png", "tif", "tiff", "bmp", "gif", "pgm", "ppm", "webp")
MOST_PICTURE_BYTES = 100_000_000  # before it is made small


def outcome_of(answer: Any, *, is_service: bool) -> Outcome:
    """Raises ValueError, with what the answer was and the fix, if it is of no use."""
    if not isinstance(answer, Mapping):
        return Outcome(_number(answer))
    if is_service:
        raise ValueError(
            "a mapping, but a `service` gives only a number or None. For files, put the class "
            "among the robot's `jobs`"
        )
    if unknown := [key for key in answer if key not in ("value", "files")]:
        raise ValueError(f"the key {unknown[0]!r:.60}. Give only `value` and `files`")
    given = answer.get("files")
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        given = [] if given is None else [given]
    if len(paths := list(islice(given, MOST_FILES + 1))) > MOST_FILES:
        raise ValueError(f"over {MOST_FILES} files. Give fewer, or zip them")
    return Outcome(_number(answer.get("value")), files=tuple(map(_file, paths)))


def _number(value: Any) -> float | None:
    try:
        return None if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{value!r:.60}, which is no number") from None


def _file(given: Any) -> File:
    if not isinstance(given, str | os.PathLike):
        raise ValueError(f"{given!r:.60} among its files. Save it, and give its path")
    path = Path(given)
    try:
        return _read(path)
    except Exception as error:  # a decoder can raise anything at a damaged picture
        why = getattr(error, "strerror", None) or error
        raise ValueError(f"{str(path)[-120:]}, which cannot be sent: {why}") from None


def _read(path: Path) -> File:
    suffix, found = path.suffix[1:].lower(), path.stat()
    most = MOST_PICTURE_BYTES if suffix in PICTURE_SUFFIXES else MOST_FILE_BYTES
    if not stat.S_ISREG(found.st_mode):  # to open a pipe or a device could block
        raise ValueError("it is no regular file")
    if found.st_size > most:
        raise ValueError(f"it is over {most / 1e6:g} MB. Make it smaller")
    with path.open("rb") as file:
        if suffix in PICTURE_SUFFIXES:
            from tocpur_ros.robot.photos import open_picture, small_photo  # needs Pillow

            return small_photo(open_picture(file))
        is_usual = FILE_NAME.fullmatch(f"{0:024}.{suffix}")
        return File(suffix if is_usual else "bin", file.read(most + 1))  # it may still be growing
