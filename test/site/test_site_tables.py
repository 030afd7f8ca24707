import math

import pytest
from site_samples import write

from tocpur_ros.errors import InputError
from tocpur_ros.site.model import Place
from tocpur_ros.site.reading.growth_table import read_amounts
from tocpur_ros.site.waypoints.reader import read_places

ROOMS = ["010", "8", "Küche Süd"]


@pytest.mark.parametrize(
    "content",
    [
        "010,Küche Süd\n0.5,1.234\n0.001,0\n",
        "Litter, week 8\n\n010,Küche Süd,\r\n0.5,1.234,\r\n,,\r\n1e-3,,\r\n",
        "sep=;\n010; küche  süd \n0,5;1,234\n1E-03;0\n",
        "010\tKüche Süd\n0.5\t1.234\n0.001\t0\n",
        '"010","Küche Süd"\n"0,5","1,234"\n"0,001","0"\n',
        "010,Küche Süd,Remarks\n0.5,1.234,rain\n0.001,0,\n",
        "Date,010,Küche Süd\n2024-01-01,0.5,1.234\n2024-01-02,0.001,0\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_amounts_are_the_same_however_saved(tmp_path, content, encoding):
    rounds = read_amounts(write(tmp_path, "growth.csv", content, encoding), ROOMS)
    assert rounds == [{"010": 0.5, "Küche Süd": 1.234}, {"010": 0.001, "Küche Süd": 0}]


def test_one_column_may_have_decimal_commas(tmp_path):
    path = write(tmp_path, "growth.csv", "Litter\nKüche Süd\n0,5\n2\n")
    assert read_amounts(path, ROOMS) == [{"Küche Süd": 0.5}, {"Küche Süd": 2}]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("010,8\n0,5,1,5\n", "line 2: .* semicolons"),
        ("010;8\n0,5;1.234\n", "line 2: .* ambiguous"),
        ('010,8\n1,"1,234"\n', "line 2: .* ambiguous"),
        ("010,8\n1,NaN\n", "line 2: .* '8' .* finite"),
        ("010,8\n1,-2\n", "line 2: .* 0 or more"),
        ("010,8\n1\n", "line 2: the row has 1 cells"),
        ("010,010\n1,2\n", "line 1: there are 2 columns '010'"),
        ("10,8\n1,2\n", "line 1: .* no place '10'. Did you mean '010'"),
        ("hall,yard\n8,1\n2,3\n", "line 1: no header is known"),
        ("010,8\n", "no row"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, content, expected):
    with pytest.raises(InputError, match=expected):
        read_amounts(write(tmp_path, "growth.csv", content), ROOMS)


def test_places_come_from_a_table(tmp_path):
    content = "Our rooms\n Name ;X;Y;Must Visit;Floor\n1.10;1,5;2;yes;a\nDepot;0;1e-3;;b\n"
    draft = read_places(write(tmp_path, "places.csv", content))
    assert list(draft.places.values()) == [
        Place("1.10", 1.5, 2, must_visit=True),
        Place("Depot", 0, 0.001),
    ]
    assert draft.depot == "Depot"
    assert "'Floor'" in draft.notes[-1]


def test_a_misspelt_column_is_not_dropped(tmp_path):
    with pytest.raises(InputError, match=r"line 1: .* Did you mean 'must_visit'"):
        read_places(write(tmp_path, "places.csv", "name,x,y,must_vist\na,1,2,yes\n"))


def test_rviz_writes_the_quaternion_with_w_first(tmp_path):
    content = "waypoints:\n  waypoint0:\n    pose: [1, 2, 0]\n    orientation: [0.5, 0, 0, 0.866]\n"
    place = read_places(write(tmp_path, "waypoints.yaml", content)).places["waypoint0"]
    assert (place.x, place.y, place.yaw) == pytest.approx((1, 2, math.radians(120)), abs=1e-3)
