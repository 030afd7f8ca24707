"""Decodes a file's bytes. For a file that is not text, the error says what it is."""

from __future__ import annotations

import codecs
import contextlib
import re
from pathlib import Path

from tocpur_ros.site.faults import located, quoted, refusal

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]")
OTHER_ALPHABET = re.compile(rb"[\xa1-\xff]{4}")  # no Western word has such a run of accents
STATED_ENCODING = re.compile(r"""(?:#.*?|<\?xml.*?)coding[:=] *["']?([\w.-]+)""")
FOREIGN_WORD = re.compile(r"\w{0,20}[^\x00-\x7f][^\s,;:]{0,20}")
ADVICE = "Save it as UTF-8, or name its encoding on a first line such as `# encoding: cp932`."
SAVE_AS_CSV = "which is not read. Save the sheet as CSV (UTF-8), and give that file."
NOT_TEXT = (
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0\0\0\0"
        rb"|P[2356]\s+(#[^\n]*\s+)*\d+\s+\d+\s+(#[^\n]*\s+)*(255|65535)\s",
        "this is an image. If it is a map, make a site from the YAML file that names it: "
        "`tocpur site from-map MAP.yaml --out SITE.yaml`.",
    ),
    (rb"PK\x03\x04.*xl/work", f"this is an Excel workbook (.xlsx), {SAVE_AS_CSV}"),
    (
        rb"PK\x03\x04.*opendocument\.spreadsheet",
        f"this is an OpenDocument spreadsheet, {SAVE_AS_CSV}",
    ),
    (rb"\xd0\xcf\x11\xe0", f"this is an Office file, such as an Excel workbook, {SAVE_AS_CSV}"),
    (rb"PK\x03\x04|\x1f\x8b", "this is a compressed archive. Unpack it, and give a file from it."),
    (rb"%PDF-", "this is a PDF document, which is not read. Give a YAML, JSON or CSV file."),
    (rb"SQLite format", "this is a database, which is not read. Give a YAML, JSON or CSV file."),
)


def decode(data: bytes, path: Path, notes: list[str]) -> str:
    """The file's text. A guessed encoding is added to `notes`."""
    for opening, message in NOT_TEXT:
        if re.match(opening, data, re.DOTALL):
            raise refusal(path, None, message)
    marked = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), None)
    start = data[:200]
    if marked is None and start.count(0) > len(start) / 4:
        marked = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
        notes.append(located(path, None, "the encoding is guessed to be UTF-16."))
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if marked is not None:
        raise refusal(path, line, f"this is not {marked.upper()} text, though it begins as such.")
    if b"\0" in data:
        raise refusal(path, None, "this is not a text file. Is it the right one?")
    stated = STATED_ENCODING.match(start.decode("latin-1"))
    if stated and not stated[1].lower().startswith("utf"):
        try:
            return data.decode(stated[1])
        except (LookupError, ValueError):
            raise refusal(path, 1, f"it cannot be read as {quoted(stated[1])}. {ADVICE}") from None
    if UTF8_LETTER.search(data):
        raise refusal(path, line, f"the file mixes UTF-8 with another encoding. {ADVICE}")
    if not OTHER_ALPHABET.search(data):
        with contextlib.suppress(UnicodeDecodeError):
            text = data.decode("cp1252")
            word = quoted(next(FOREIGN_WORD.finditer(text))[0])
            guess = f"this is not UTF-8, so the encoding is guessed to be Windows-1252: {word}."
            notes.append(located(path, line, f"{guess} Is that garbled? {ADVICE}"))
            return text
    raise refusal(path, line, f"this is not UTF-8, UTF-16 or Windows-1252 text. {ADVICE}")
