"""Latitude and longitude in a site file, and the projection behind them."""

import math

import pyproj
import pytest

from tocpur_ros import InputError, load_site
from tocpur_ros.site.geodesy import to_lat_lon, to_x_y
from tocpur_ros.site.model import Datum
from tocpur_ros.site.pack import SitePack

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
