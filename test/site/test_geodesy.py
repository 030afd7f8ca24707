"""Latitude and longitude in a site file, and the projection behind them."""

import math

import pyproj
import pytest

from tocpur_ros import InputError, load_site
from tocpur_ros.site.geodesy import to_lat_lon, to_x_y
from tocpur_ros.site.model import Datum
from tocpur_ros.site.pack import SitePack
from tocpur_ros.site.reading.loading import import_site

EARTH = pyproj.Geod(ellps="WGS84")
CAMPUS = """\
credit: © Somebody
datum: {lat: 48.4634, lon: -123.3117}
places:
  yard: {x: 40, y: -12}
  bin: {lat: 48.4641, lon: -123.3102}
edges: [[yard, bin]]
"""


@pytest.mark.parametrize("datum", [(48.46, -123.31), (-33.9, 151.2), (0, 0), (78.2, 179.99)])
def test_points_five_kilometres_out_agree_with_proj_to_a_centimetre(datum):
    for bearing in range(0, 360, 30):
        lon, lat, _ = EARTH.fwd(datum[1], datum[0], bearing, 5000)
        point = 5000 * math.sin(math.radians(bearing)), 5000 * math.cos(math.radians(bearing))
        assert math.dist(to_x_y(Datum(*datum), lat, lon), point) < 0.01
        assert EARTH.inv(lon, lat, *to_lat_lon(Datum(*datum), *point)[::-1])[2] < 0.01


def test_a_robot_gets_metres_the_datum_and_the_credit(tmp_path):
    (tmp_path / "campus.yaml").write_text(CAMPUS)
    site = load_site(tmp_path / "campus.yaml")
    assert (site.places["bin"].x, site.places["bin"].y) == pytest.approx((110.9, 77.8), abs=0.1)
    copy = SitePack.of(site).unpack(tmp_path)
    assert (copy.digest, copy.datum, copy.credit) == (site.digest, site.datum, "© Somebody")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("datum:", "#", r"Add `datum: \{lat: 48.4641, lon: -123.3102\}`"),
        ("lon: -123.3102", "lon: 123.3102", "line 5: place 'bin' is .* km from the datum"),
        ("lat: 48.4641, lon: -123.3102", "lat: -123.3102, lon: 48.4641", "swapped"),
        (", lon: -123.3102", "", "lacks 'lon'"),
        ("lat: 48.4641", "x: 1, lat: 48.4641", "Keep one pair"),
        ("lat: 48.4634, ", "", "'datum' lacks 'lat'"),
    ],
)
def test_a_faulty_position_is_named(tmp_path, old, new, message):
    (tmp_path / "campus.yaml").write_text(CAMPUS.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_site(tmp_path / "campus.yaml")


GPS_WAYPOINTS = {
    "nav2.yaml": """waypoints:
- {latitude: 48.4634, longitude: -123.3117, yaw: 0.5}
- {latitude: 48.4641, longitude: -123.3102, yaw: 0.5}""",
    "poses.json": """[{"position": {"latitude": 48.4634, "longitude": -123.3117, "altitude": 9}},
{"position": {"latitude": 48.4641, "longitude": -123.3102, "altitude": 9}}]""",
    "sheet.csv": "Name;Longitude;Latitude;Heading\na;-123,3117;48,4634;90\nb;-123,3102;48,4641;90",
    "walk.gpx": """<?xml version="1.0"?><gpx><wpt lat="48.4634" lon="-123.3117"><name>a</name></wpt>
<wpt lon="-123.3102" lat="48.4641"/></gpx>""",
}


@pytest.mark.parametrize("name", GPS_WAYPOINTS)
def test_gps_waypoints_are_imported_and_joined_in_order(tmp_path, command, name):
    (tmp_path / name).write_text(GPS_WAYPOINTS[name])
    assert "tocpur site import" in command(f"site check {name}")[1]
    assert command(f"site import {name} --out site.yaml")[0] == 0
    site = load_site(tmp_path / "site.yaml")
    first, second = site.places.values()
    assert (site.datum, site.depot, len(site.edges)) == ((48.4634, -123.3117), first.name, 1)
    assert (second.x, second.y) == pytest.approx((110.9, 77.8), abs=0.1)
    assert second.yaw == (0.5 if name == "nav2.yaml" else None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n48.4,-123.3\n48.4,", "line 3: this waypoint lacks its longitude"),
        ("lat,lon\n-123.3,48.4", "line 2: .* off the globe"),
        ("lat,lon\n48.4,-123.3\n0,0", "line 3: .* km from the datum"),
        ("x,y\n1,2\n3,4", "places alone"),
    ],
)
def test_faulty_gps_waypoints_are_refused(tmp_path, text, message):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        import_site(tmp_path / "w.csv")
