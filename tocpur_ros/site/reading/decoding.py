"""Decodes a file's bytes. For a file that is not text, the error says what it is."""

from __future__ import annotations

import json
import re
from pathlib import Path

from tocpur_ros.site.reading.faults import located, quoted, refusal

PLAIN_ASCII = re.compile(rb"[\x01-\x7f]*")
STATED_ENCODING = re.compile(rb"""(?:#.*?|<\?xml.*?)coding[:=] *["']?([\w.-]+)""")
# UTF-8 and other alphabets, read as Windows-1252. No Western word has four accents in a row.
GARBLED = re.compile("Ã[\x80-\xbfŒ-™]|[\xa1-\xff]{4}|[\x80-\x9f]")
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
    if PLAIN_ASCII.fullmatch(data):  # most files, for which a robot is spared the import
        return data.decode()
    from bs4 import UnicodeDammit

    stated = [name.decode().lower() for name in STATED_ENCODING.findall(data[:200])]
    # Latin-1 accepts any bytes, so the library never goes on to guesses of its own.
    encodings = [json.detect_encoding(data), *stated, "windows-1252", "latin-1"]
    decoded = UnicodeDammit(data, user_encodings=encodings)
    text, encoding = decoded.unicode_markup or "", decoded.original_encoding or "utf-8"
    if not encoding.startswith("utf") and encoding not in stated:
        _review_guess(text, path, notes)
    return text


def _review_guess(text: str, path: Path, notes: list[str]) -> None:
    """Refuse a text that is clearly not Windows-1252, or show a word by which to judge that."""
    if "\0" in text:
        raise refusal(path, None, "this is not a text file. Is it the right one?")
    if garbled := GARBLED.search(text):
        message = f"this is not all UTF-8, UTF-16 or Windows-1252 text. {ADVICE}"
        raise refusal(path, text.count("\n", 0, garbled.start()) + 1, message)
    if word := FOREIGN_WORD.search(text):
        guess = f"this is not UTF-8, so it is guessed to be Windows-1252: {quoted(word[0])}."
        line = text.count("\n", 0, word.start()) + 1
        notes.append(located(path, line, f"{guess} Is that garbled? {ADVICE}"))
