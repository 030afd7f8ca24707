import subprocess
import sys

import pytest
import yaml
from site_samples import FLEET, SITE, write

from tocpur_ros import resources
from tocpur_ros.errors import InputError
from tocpur_ros.site import limits
from tocpur_ros.site.fleet import Job, Pose, Robot
from tocpur_ros.site.model import Edge, Place
from tocpur_ros.site.reading import document, text
from tocpur_ros.site.reading.faults import suggestion
from tocpur_ros.site.reading.fleet_file import load_fleet, uniform_fleet, write_fleet
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.reading.site_file import write_site


@pytest.fixture
def site(tmp_path):
    return load_site(write(tmp_path, "plain.yaml", SITE))


def refusal(tmp_path, content):
    with pytest.raises(InputError) as caught:
        load_site(write(tmp_path, "site.yaml", content))
    return str(caught.value)


def test_places_and_edges_are_read(site):
    assert site.places["Küche Süd"] == Place("Küche Süd", 3, 4, must_visit=True, rate=0.001)
    assert site.edges == (
        Edge("base", "corner", 3.0),
        Edge("corner", "Küche Süd", 4.5, path=((3.5, 2.0),)),
    )
    assert site.servable == ("Küche Süd",)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encoding_and_line_ends_make_no_difference(tmp_path, site, encoding, newline):
    content = SITE.replace("must_visit", "Must Visit").replace("\n", newline)
    assert load_site(write(tmp_path, "site.yaml", content, encoding)).digest == site.digest


@pytest.mark.parametrize("parser", [document.PARSER, yaml.BaseLoader])
def test_names_stay_as_typed_for_us_and_for_other_readers(tmp_path, monkeypatch, parser):
    monkeypatch.setattr(document, "PARSER", parser)
    names = ["010", "8", "no", "1.10", "Küche Süd", "null", "1e3"]
    places = "".join(f"  {name}: {{x: {x}, y: 0}}\n" for x, name in enumerate(names))
    edges = "".join(f"  - {{from: 010, to: {name}}}\n" for name in names[1:])
    site = load_site(write(tmp_path, "a.yaml", f"depot: null\nplaces:\n{places}edges:\n{edges}"))
    assert (list(site.places), site.depot) == (names, "null")
    write_site(site, tmp_path / "b.yaml")
    assert list(yaml.safe_load((tmp_path / "b.yaml").read_bytes())["places"]) == names


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "  corner: {",
            "  base: {x: 1, y: 1}\n  corner: {",
            ["line 5", "'base'", "twice", "line 3"],
        ),
        ("{x: 0,", "{x: 0, X: 1,", ["line 3", "'x' twice"]),
        ("must_visit", "must_vist", ["line 4", "'must_vist'", "Did you mean 'must_visit'"]),
        ("rate: 1e-3", "rate: .nan", ["line 4", "'rate'", "finite"]),
        ("x: 0", "x: 1e999", ["line 3", "'x'"]),
        ("x: 0", "x: ", ["line 3", "'x'", "empty"]),
        ("x: 0", "x: null", ["line 3", "'x'"]),
        ("x: 0", "x: 0,5", ["line 3", "decimals with a point"]),
        ("x: 0", 'x: "1,234"', ["line 3", "ambiguous"]),
        ("4.5", "-4.5", ["line 8", "'length'", "0 or more"]),
        ("[base, corner]", "[base, corne]", ["line 7", "'corne'", "Did you mean 'corner'"]),
        ("depot: base", "depot: hall", ["line 1", "'depot'", "'hall'"]),
        ("depot: base", "map: absent.yaml", ["line 1", "'map'", "no such file"]),
        ("depot: base", "format: 2\nstairs: []", ["line 1", "Upgrade"]),
        ("serve: false", "serve: false, must_visit: true", ["line 5", "'serve' is false"]),
        ("  corner: {", "\tcorner: {", ["line 5", "tabs"]),
    ],
)
def test_a_fault_names_its_key_and_line_once(tmp_path, old, new, expected):
    message = refusal(tmp_path, SITE.replace(old, new))
    assert [part for part in expected if part not in message] == []
    assert "\n" not in message


def test_another_code_page_is_not_misread(tmp_path):
    with pytest.raises(InputError, match=r"line 4: .* Save it as UTF-8"):
        load_site(write(tmp_path, "site.yaml", SITE.replace("Küche Süd", "Кухня"), "cp1251"))


def test_anchors_and_merges_work(tmp_path):
    content = "places:\n  a: &room {x: 0, y: 1, rate: 2}\n  b: {<<: *room, x: 5}\nedges: [[a, b]]"
    assert load_site(write(tmp_path, "s.yaml", content)).places["b"] == Place("b", 5, 1, rate=2)


def test_with_no_depot_the_most_central_place_is_taken_and_said(tmp_path):
    path = write(tmp_path, "site.yaml", SITE.replace("depot: base\n", ""))
    assert load_site(path).depot == "corner"
    assert "'corner'" in load_site(path).notes[0]
    assert load_site(path, depot="base").notes == ()


def test_limits_are_stated(tmp_path):
    doubling = "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(25))
    assert "aliases" in refusal(tmp_path, "a0: &a0 [x]\n" + doubling)
    assert "nesting" in refusal(tmp_path, "places: " + "[" * 100_000)
    assert "nesting" in refusal(
        tmp_path, "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99))
    )
    assert "16 MB" in refusal(tmp_path, "#" * (limits.MOST_FILE_BYTES + 1))
    places = "".join(f"  p{n}: {{}}\n" for n in range(limits.MOST_PLACES + 1))
    assert "5,000 places" in refusal(tmp_path, "places:\n" + places)
    with pytest.raises(InputError, match="100 robots"):
        uniform_fleet(101, 10)


def test_a_site_is_never_replaced_unasked_or_left_half_written(tmp_path, site, monkeypatch):
    path = write(tmp_path, "mine.yaml", "edited")
    with pytest.raises(InputError, match="--force"):
        write_site(site, path)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(text.os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space"):
        write_site(site, path, force=True)
    assert path.read_text() == "edited"
    assert sorted(file.name for file in tmp_path.iterdir()) == ["mine.yaml", "plain.yaml"]


def test_a_fleet_is_read_and_survives_writing(tmp_path, site):
    own_job = "  cleo: {budget: 0, service: {class: jobs.py:Mop, options: {n: 2, room: 010}}}\n"
    fleet = load_fleet(write(tmp_path, "fleet.yaml", FLEET + own_job), site)
    mop = Job("python", python_class=f"{tmp_path}/jobs.py:Mop", options={"n": 2, "room": "010"})
    assert fleet == (
        Robot("anna", 30, dock=Pose(0.5, 0, 1.57), service=Job("topic", "dust", dwell=2)),
        Robot("bert", shift=600, speed=0.3, start="corner", service=Job("visit")),
        Robot("cleo", 0, service=mop),
    )
    write_fleet(fleet, tmp_path / "elsewhere" / "fleet.yaml")
    assert load_fleet(tmp_path / "elsewhere" / "fleet.yaml", site) == fleet


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("anna", "robot-1", "line 2: ROS would refuse"),
        ("anna", "1st", "line 2: ROS would refuse"),
        ("anna", "base", "line 2: .* another use"),
        ("bert", "anna", "line 3: 'anna' is defined twice"),
        ("budget: 30", "budget: -30", "line 2: 'budget'"),
        ("budget: 30", "budgt: 30", "line 2: .* Did you mean 'budget'\\?$"),
        ("budget: 30", "speed: 1", "line 2: .* needs a 'budget'"),
        ("speed: 0.3", "budget: 3", "line 3: .* both"),
        ("speed: 0.3", "speed: 0", "line 3: 'speed'"),
        ("start: corner", "start: attic", "line 3: 'start' .* 'attic'"),
        ("service: visit", "service: mop", "line 3: 'service'"),
        ("topic: dust", "topic: dust level", "line 2: 'topic'"),
        ("topic: dust", "class: jobs:Mop, field: a", "line 2: .* not 'field'"),
    ],
)
def test_a_fleet_fault_names_its_key_and_line(tmp_path, site, old, new, expected):
    with pytest.raises(InputError, match=expected):
        load_fleet(write(tmp_path, "fleet.yaml", FLEET.replace(old, new)), site)


def test_a_robot_loads_a_site_without_heavy_libraries():
    script = (
        "import sys; from tocpur_ros.site.reading.loading import load_site; "
        "load_site(sys.argv[1]); "
        "print(*{'scipy', 'skimage', 'matplotlib', 'PIL', 'numba'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, resources.example_site()]
    assert subprocess.check_output(command, text=True).strip() == ""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", ["Кухня", "ÄÖÜ", "会議室", "€", "🚪🚪"])
def test_unicode_is_never_taken_for_another_encoding(tmp_path, name, encoding):
    content, notes = f"name,x,y\n{name},2,3\n", []
    assert (text.read_text(write(tmp_path, "a", content, encoding), notes), notes) == (content, [])


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("a\nKüche\n".encode() + "Süd\n".encode("cp1252"), "line 2: this is not all UTF-8"),
        (b"a\n\x81\n", "line 2: .* Save it as UTF-8"),
        ("abc".encode("utf-16")[:-1], "not a text file"),
        (b"\xef\xbb\xbf", "is empty"),
    ],
)
def test_damaged_text_is_refused(tmp_path, data, expected):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=expected):
        text.read_text(tmp_path / "a")


@pytest.mark.parametrize("key", ["min_gap", "must_not_visit"])
def test_a_key_of_the_opposite_meaning_is_not_suggested(tmp_path, key):
    message = refusal(tmp_path, SITE.replace("rate:", f"{key}:"))
    assert "Did you mean" not in message and "The keys are x, y" in message


@pytest.mark.parametrize(
    ("typed", "known", "is_offered"),
    [
        ("two_way", "one_way", False),
        ("discharged", "charged", False),
        ("undock", "dock", False),
        ("alert_abov", "alert_above", True),
        ("alert_over", "alert_above", True),
        ("nort_door", "north_door", True),
        ("unit_7", "unit_1", True),
    ],
)
def test_only_slips_get_a_suggestion(typed, known, is_offered):
    assert bool(suggestion(typed, [known])) == is_offered


@pytest.mark.parametrize("key", ["hours", "every", "max_gap", "alert_above"])
def test_a_places_limit_may_be_null_but_not_left_empty(tmp_path, site, key):
    message = refusal(tmp_path, SITE.replace("rate: 1e-3", f"{key}: "))
    assert f"line 4: '{key}' of place 'Küche Süd' is empty" in message
    stated = write(tmp_path, "site.yaml", SITE.replace("rate:", f"{key}: null, rate:"))
    assert load_site(stated).places == site.places


@pytest.mark.parametrize("key", ["hours", "timezone"])
def test_a_fleets_hours_and_zone_are_not_left_empty(tmp_path, site, key):
    with pytest.raises(InputError, match=f"line 1: '{key}' of the fleet is empty"):
        load_fleet(write(tmp_path, "fleet.yaml", f"{key}:\n{FLEET}"), site)


@pytest.mark.parametrize(
    ("dock", "staging", "is_degrees"),
    [
        ("{x: -3, y: 1, yaw: 180}", (-2.3, 1), True),
        ("[-3, 1, -90]", (-3, 1.7), True),
        ("[-3, 1, 6.2832]", (-3.7, 1), False),
    ],
)
def test_a_docks_yaw_in_degrees_is_converted_and_said(tmp_path, site, dock, staging, is_degrees):
    content, notes = f"robots:\n  ada: {{budget: 9, charger: nav2, dock: {dock}}}", []
    pose = load_fleet(write(tmp_path, "fleet.yaml", content), site, notes)[0].parking_pose
    assert (pose.x, pose.y) == pytest.approx(staging, abs=1e-3)
    assert ["line 2" in note and "as degrees" in note for note in notes] == [True] * is_degrees
