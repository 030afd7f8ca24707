"""A site's `datum`, and positions that are given in latitude and longitude."""

from __future__ import annotations

from dataclasses import replace

from tocpur_ros.site.geodesy import to_x_y
from tocpur_ros.site.model import Datum, Point
from tocpur_ros.site.reading.draft import Draft, drawn_length
from tocpur_ros.site.reading.faults import quoted, refusal
from tocpur_ros.site.reading.fields import Fields
from tocpur_ros.site.reading.text import parse_number

DIGITS = 3  # of a metre; processors differ in the last digit, and base and robots must agree
LONGITUDE_FIRST = "In degrees, x is the longitude and y the latitude."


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


def from_degrees(draft: Draft) -> None:
    """Turn into metres a graph that was read with longitudes for x and latitudes for y."""

    def point(lon: float, lat: float, what: str, line: int) -> Point:
        if abs(lat) > 90 or abs(lon) > 180:
            raise refusal(draft.faults.path, line, f"{what} is off the globe. {LONGITUDE_FIRST}")
        return projected(draft, lat, lon, what, line) or (0.0, 0.0)

    degrees, edges, draft.edges = dict(draft.places), draft.edges, []
    for name, place in degrees.items():
        x, y = point(place.x, place.y, f"place {quoted(name)}", draft.place_lines[name])
        draft.places[name] = replace(place, x=x, y=y)
    for edge in edges:
        ends, line = (edge.source, edge.target), draft.edge_lines[edge.source, edge.target]
        path = tuple(point(*bend, "a bend", line) for bend in edge.path)
        is_stated = edge.length != drawn_length(degrees[ends[0]], degrees[ends[1]], edge.path)
        drawn = drawn_length(draft.places[ends[0]], draft.places[ends[1]], path)
        draft.edges.append(replace(edge, path=path, length=edge.length if is_stated else drawn))
    if datum := draft.datum:
        where = f"latitude {datum.lat}, longitude {datum.lon}"
        draft.notes.append(f"The positions are taken as degrees. The datum is at {where}.")
