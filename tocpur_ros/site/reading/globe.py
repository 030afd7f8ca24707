"""A site's `datum`, and positions that are given in latitude and longitude."""

from __future__ import annotations

from tocpur_ros.site.geodesy import to_x_y
from tocpur_ros.site.model import Datum, Point
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import quoted
from tocpur_ros.site.reading.fields import Fields
from tocpur_ros.site.reading.text import parse_number

DIGITS = 3  # of a metre; processors differ in the last digit, and base and robots must agree


def parse_lat(text: str) -> float:
    return _degrees(text, 90, " Are latitude and longitude swapped?")


def parse_lon(text: str) -> float:
    return _degrees(text, 180)


def _degrees(text: str, most: int, hint: str = "") -> float:
    if abs(value := parse_number(text)) > most:
        raise ValueError(f"must be degrees from -{most} to {most}, not {quoted(text)}.{hint}")
    return value


def read_datum(owner: Fields) -> Datum | None:
    if (node := owner.node("datum")) is None:
        return None
    fields = Fields(node, "'datum'", Datum._fields, owner.faults, Datum._fields)
    lat, lon = fields.get("lat", parse_lat), fields.get("lon", parse_lon)
    return None if lat is None or lon is None else Datum(lat, lon)


def projected(
    draft: Draft, lat: float | None, lon: float | None, what: str, line: int
) -> Point | None:
    """The x and y, or None after a fault. In a draft with no datum, this point becomes it."""
    if lat is None or lon is None:
        return None
    draft.datum = draft.datum or Datum(lat, lon)
    try:
        x, y = to_x_y(draft.datum, lat, lon)
    except ValueError as error:
        datum = f"The datum is at latitude {draft.datum.lat:g}, longitude {draft.datum.lon:g}."
        draft.faults.add(line, f"{what} {error} {datum} Check the signs and the order.")
        return None
    return round(x, DIGITS) + 0.0, round(y, DIGITS) + 0.0  # never -0.0
