"""Text files as people save them: encodings, numbers and keys. Also safe writing."""

from __future__ import annotations

import contextlib
import io
import os
import re
import secrets
import shutil
import unicodedata
from collections.abc import Collection
from pathlib import Path

from tocpur_ros.site.limits import LARGEST_NUMBER, LONGEST_NAME, MOST_FILE_BYTES
from tocpur_ros.site.reading.decoding import decode
from tocpur_ros.site.reading.faults import quoted, refusal

CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
SECONDS = {
    **dict.fromkeys(("", "s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
LONGEST_DURATION = 3653 * 86400
NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
COMMA_OR_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
POINT_OR_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
GROUPED_WITH_POINT = re.compile(r"[-+]?[1-9][0-9]{0,2}([,' ’][0-9]{3})+(\.[0-9]+)?")
GROUPED_WITH_COMMA = re.compile(r"[-+]?[1-9][0-9]{0,2}([. ][0-9]{3})+,[0-9]+")
FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "on", "1", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "no", "n", "off", "0", "falsch", "faux", "falso"), False),
}


def read_text(path: Path, notes: list[str] | None = None) -> str:
    """The file's text, with lines ending in a newline alone. A guessed encoding is noted."""
    try:
        with open(path, "rb") as file:
            data = file.read(MOST_FILE_BYTES + 1)
    except FileNotFoundError:
        raise refusal(path, None, "there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise refusal(path, None, "this is a folder. Name a file in it.") from None
    except OSError as error:
        raise refusal(path, None, f"cannot read it: {error.strerror}.") from error
    if len(data) > MOST_FILE_BYTES:
        limit = f"{MOST_FILE_BYTES // 2**20} MB"
        raise refusal(path, None, f"the file is over the limit of {limit}. Is it the right one?")
    text = decode(data, path, [] if notes is None else notes)
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS ends files with Ctrl-Z
    text = io.StringIO(text, newline=None).read()
    if control := CONTROL.search(text):
        raise refusal(
            path,
            text.count("\n", 0, control.start()) + 1,
            f"{quoted(control[0])} is not text. The file is damaged, or not a text file.",
        )
    if not text.strip():
        raise refusal(path, None, "the file is empty.")
    return text


def parse_number(
    text: str,
    *,
    least: float | None = None,
    above: float | None = None,
    decimal_comma: bool = False,
) -> float:
    """Parse a number. A ValueError's text continues a sentence that starts with its name.

    `decimal_comma` says that 1,234 is known to be a fraction.
    """
    digits = text if NUMBER.fullmatch(text) else _plain_digits(text, decimal_comma)
    value = float(digits)
    if abs(value) > LARGEST_NUMBER:
        raise ValueError(f"must be within ±{LARGEST_NUMBER:g}, not {quoted(text)}.")
    if least is not None and value < least:
        raise ValueError(f"must be {least:g} or more, not {quoted(text)}.")
    if above is not None and value <= above:
        raise ValueError(f"must be above {above:g}, not {quoted(text)}.")
    return value


def _plain_digits(text: str, decimal_comma: bool) -> str:
    digits = " ".join(text.split()).replace("\u2212", "-")
    if COMMA_OR_THOUSANDS.fullmatch(digits):
        if not decimal_comma:
            raise ValueError(ambiguity(digits, ","))
    elif GROUPED_WITH_POINT.fullmatch(digits):
        digits = re.sub("[,' ’]", "", digits)
    elif GROUPED_WITH_COMMA.fullmatch(digits):
        digits = re.sub("[. ]", "", digits)
    digits = digits.replace(",", ".")
    if not NUMBER.fullmatch(digits):
        raise ValueError(f"must be a finite number, not {quoted(text)}.")
    return digits


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell.replace(",", ".").replace("\u2212", "-")))


def rough_number(cell: str) -> float:
    """A cell's number, or 0, only for judging a column. Faults are reported when it is read."""
    return float(cell.replace(",", ".").replace("\u2212", "-")) if is_number(cell) else 0.0


def ambiguity(number: str, mark: str) -> str:
    return (
        f"is ambiguous: in {quoted(number)}, {quoted(mark)} may mark decimals or thousands. "
        f"Write {number}0 or {number.replace(mark, '')}."
    )


def parse_whole(text: str, least: int = 0) -> int:
    value = parse_number(text, least=least)
    if not value.is_integer():
        raise ValueError(f"must be a whole number, not {quoted(text)}.")
    return int(value)


def parse_flag(text: str) -> bool:
    flag = FLAGS.get(text.strip().casefold())
    if flag is None:
        raise ValueError(f"must be true or false, not {quoted(text)}.")
    return flag


def parse_name(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be empty.")
    if len(text) > LONGEST_NAME:
        raise ValueError(f"must not be over {LONGEST_NAME} characters long: {quoted(text)}.")
    if not text.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise ValueError(f"must not hold control characters, as {quoted(text)} does.")
    return text


def parse_duration(text: str) -> float:
    """The seconds that a text such as `90`, `30min` or `2h` stands for."""
    match = re.fullmatch(r"\s*([0-9.]+(?:e[-+]?[0-9]+)?)\s*([a-z]*)\s*", text.lower())
    with contextlib.suppress(ValueError):
        unit = SECONDS.get(match[2], 0) if match else 0
        if match and 0 < (seconds := float(match[1]) * unit) <= LONGEST_DURATION:
            return seconds
    raise ValueError(
        f"must be a time of up to ten years, in seconds or as 90s, 30min, 2h or 7d, not {text!r}."
    )


def duration_text(seconds: float) -> str:
    """A duration in the largest unit that keeps it exact, for `parse_duration` to read back."""
    unit = next((unit for unit in ("d", "h", "min", "s") if seconds % SECONDS[unit] == 0), None)
    return f"{int(seconds // SECONDS[unit])}{unit}" if unit else f"{seconds!r}s"


def canonical(name: str) -> str:
    """One spelling for equal text: Unicode has `ü` as one character, and as `u` with a mark.

    It is for comparing only. A place keeps the spelling that its site gives it.
    """
    return unicodedata.normalize("NFC", with_plain_spaces(name))


def with_plain_spaces(text: str) -> str:
    """Replace no-break spaces, which come with pasted text and which nobody can see or type."""
    return text.replace("\xa0", " ").replace("\u202f", " ")


def spelling_among(name: str, known: Collection[str]) -> str:
    """The known name that differs from `name` only in its Unicode form, or else `name`."""
    if name in known:
        return name
    wanted = canonical(name)
    return next((other for other in known if canonical(other) == wanted), name)


def plain_key(text: str) -> str:
    """One spelling for `Must Visit`, `must-visit` and `must_visit`."""
    return "_".join(canonical(text).casefold().replace("-", " ").split())


def require_writable(path: Path, force: bool) -> None:
    if os.path.isdir(path):
        raise refusal(path, None, "this is a folder. Name a file to write.")
    if os.path.lexists(path) and not force:
        raise refusal(path, None, "the file exists. Give --force to replace it, or another name.")


def write_whole(path: Path, content: str | bytes, force: bool = True) -> None:
    """Write a file atomically: a crash leaves the old file or the whole new one."""
    require_writable(path, force)
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # a device or pipe must not be replaced
            path.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise refusal(path, None, f"cannot write it: {error.strerror}.") from error


def _replace(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with open(partial, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
