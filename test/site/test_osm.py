"""Sites from OpenStreetMap, on small extracts that are drawn here in metres."""

import gzip
import json
import math
from xml.sax.saxutils import quoteattr

import networkx as nx
import osmium
import pytest

from tocpur_ros import InputError, load_site
from tocpur_ros.site.geodesy import to_lat_lon, to_x_y
from tocpur_ros.site.model import Datum
from tocpur_ros.site.osm import build
from tocpur_ros.site.reading.loading import import_site

ORIGIN = Datum(-33.9, 151.2)
BIN = "amenity=waste_basket"
PATH = "highway=footway"


def write_osm(folder, ways, marks):
    """A way is its tags and points. Ways come first, with an editor's ids, as both may happen."""
    points = dict.fromkeys([*marks, *(point for _, *line in ways for point in line)])
    ids = {point: -number for number, point in enumerate(points, 1)}

    def tags(text):
        pairs = (tag.split("=") for tag in text.split())
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in pairs)

    lines = ['<?xml version="1.0"?>', '<osm version="0.6">']
    for number, (text, *line) in enumerate(ways, 1):
        nodes = "".join(f'<nd ref="{ids[point]}"/>' for point in line)
        lines.append(f'<way id="{number}">{nodes}<nd ref="999999"/>{tags(text)}</way>')
    for point, number in ids.items():
        lat, lon = to_lat_lon(ORIGIN, *point)
        own = tags(marks.get(point, ""))
        lines.append(f'<node id="{number}" lat="{lat:.7f}" lon="{lon:.7f}">{own}</node>')
    (folder / "campus.osm").write_text("\n".join((*lines, "</osm>")))
    return folder / "campus.osm"


def drawn(site, point):
    """A point of the site, in the coordinates in which the extract was drawn."""
    return tuple(round(v, 1) for v in to_x_y(ORIGIN, *to_lat_lon(site.datum, *point)))


def with_link(folder, link, mark="", road=None):
    """Two bins in the west and one in the east, with a link of 100 m between their paths."""
    ways = [(PATH, (0, 0), (50, 0), (100, 0)), (link, (100, 0), (150, 5), (200, 0))]
    ways += [
        (PATH, (200, 0), (250, 0), (300, 0)),
        *[(road, (150, -50), (150, 5), (150, 50))] * bool(road),
    ]
    marks = {(10, 3): BIN, (30, -20): BIN, (280, 4): BIN, (150, 5): mark}
    return write_osm(folder, ways, marks)


def test_bins_are_served_from_the_way_and_dead_ends_are_dropped(tmp_path, command):
    with_link(tmp_path, f"{PATH} width=1.2")
    assert command("site import campus.osm --out site.yaml")[0] == 0
    site = load_site(tmp_path / "site.yaml")
    bins = [site.places[name] for name in site.servable]
    assert [drawn(site, (p.x, p.y)) for p in bins] == [(10, 0), (30, 0), (280, 0)]
    assert [p.yaw for p in bins] == pytest.approx([1.57, -1.57, 1.57], abs=0.02)
    assert sum(edge.length for edge in site.edges) == pytest.approx(270.5, abs=0.1)
    [narrow] = (edge for edge in site.edges if edge.narrow)
    assert [drawn(site, bend) for bend in narrow.path] == [(150, 5)]
    assert "OpenStreetMap" in site.credit
    assert command("site check site.yaml --robots 2 --budget 600")[0] == 0
    assert "tocpur site import" in command("site check campus.osm")[1]


@pytest.mark.parametrize(
    ("link", "mark", "road", "is_usable"),
    [
        ("highway=steps", "", None, False),
        ("highway=primary sidewalk=both", "", None, False),
        ("highway=service access=private", "", None, False),
        ("highway=service access=private foot=yes", "", None, True),
        ("highway=cycleway foot=no", "", None, False),
        (f"{PATH} indoor=yes", "", None, False),
        (f"{PATH} level=-1", "", None, False),
        (f"{PATH} tunnel=yes", "", None, False),
        (f"{PATH} width=40cm", "", None, False),
        (f"{PATH} incline=-20%", "", None, False),
        (f"{PATH} incline=up width=wide", "", None, True),
        (f"{PATH} oneway=yes", "", None, False),
        ("highway=service oneway=yes oneway:foot=no", "", None, True),
        (PATH, "barrier=stile", None, False),
        (PATH, "barrier=gate access=private", None, False),
        (PATH, "barrier=bollard", None, True),
        (PATH, "", "highway=primary", False),
        (PATH, "", "railway=tram", False),
        (PATH, "highway=crossing crossing=no", "highway=primary", False),
    ],
)
def test_only_some_ways_are_used(tmp_path, link, mark, road, is_usable):
    site = import_site(with_link(tmp_path, link, mark, road))
    assert len(site.servable) == 2 + is_usable
    assert any("there and back from the rest: 'bin_-3'" in n for n in site.notes) != is_usable


@pytest.mark.parametrize(
    ("link", "mark", "road", "said"),
    [
        (PATH, "highway=crossing", "highway=primary name=High", "primary 'High': "),
        (f"{PATH} footway=crossing", "", "highway=trunk_link", "trunk_link: "),
        (PATH, "", "highway=residential", "residential: "),
        (PATH, "barrier=gate", None, "may be shut:\n  "),
    ],
)
def test_crossings_and_gates_are_listed_with_their_place(tmp_path, link, mark, road, said):
    site = import_site(with_link(tmp_path, link, mark, road))
    where = "{:.5f},{:.5f} from ".format(*to_lat_lon(ORIGIN, 150, 5))
    assert len(site.servable) == 3 and said + where in "\n".join(site.notes)


@pytest.mark.parametrize(("rule", "turn"), [("yes", 1), ("-1", -1)])
def test_a_one_way_ring_keeps_its_direction_past_the_bins(tmp_path, rule, turn):
    ring = (f"highway=service oneway={rule}", (50, -50), (50, 50), (-50, 50), (-50, -50), (50, -50))
    site = import_site(write_osm(tmp_path, [ring], dict.fromkeys([(53, 0), (53, 9), (0, 53)], BIN)))
    assert nx.is_strongly_connected(site.graph) and len(site.edges) == 4
    for edge in site.edges:
        (ax, ay), (bx, by), *_ = (drawn(site, p) for p in site.polyline(edge.source, edge.target))
        assert edge.one_way and math.copysign(1, ax * by - ay * bx) == turn


def test_bins_left_out_are_named_and_the_depot_chooses_the_part(tmp_path):
    ways = [(PATH, (0, 0), (50, 0), (100, 0)), (PATH, (0, 200), (100, 200))]
    marks = dict.fromkeys([(10, 3), (10, -3), (90, 203), (50, 26)], BIN)
    path = write_osm(
        tmp_path, ways, marks | {(9, 9): f"{BIN} indoor=yes", (70, 2): "amenity=bench"}
    )
    site = import_site(path)
    assert site.servable == ("bin_-1", "bin_-2")
    for said in ("within 25 m: 'bin_-4'", "private: 'bin_-5'", "the rest: 'bin_-3'"):
        assert said in " ".join(site.notes)
    site = import_site(path, "{}, {}".format(*to_lat_lon(ORIGIN, 20, 190)))
    depot = site.places[site.depot]
    assert (site.servable, drawn(site, (depot.x, depot.y))) == (("bin_-3",), (20, 200))
    assert import_site(path, serve=[("amenity", "bench")]).servable == ("bench_-6",)


def test_second_ways_are_kept_unless_the_site_would_be_too_large(tmp_path, monkeypatch):
    marks = range(0, 300, 50)
    ways = [(PATH, *((x, y) for x in marks)) for y in marks]
    ways += [(PATH, *((x, y) for y in marks)) for x in marks]
    path = write_osm(tmp_path, ways, dict.fromkeys([(2, 2), (248, 2), (2, 248), (248, 248)], BIN))
    site = import_site(path)
    assert not nx.has_bridges(site.graph.to_undirected())
    assert len({frozenset((e.source, e.target)) for e in site.edges}) == len(site.edges)
    monkeypatch.setattr(build, "MOST_PLACES", 8)
    smaller = import_site(path)
    assert len(smaller.places) <= 8 < len(site.places) and len(smaller.servable) == 4
    assert nx.is_strongly_connected(smaller.graph)
    monkeypatch.setattr(build, "MOST_PLACES", 4)
    with pytest.raises(InputError, match="too large"):
        import_site(path)


def test_packed_extracts_give_the_same_site(tmp_path):
    path = with_link(tmp_path, PATH)
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(path.read_bytes()))
    with osmium.SimpleWriter(tmp_path / "a.osm.pbf") as writer:
        for found in osmium.FileProcessor(path):
            writer.add(found)
    assert len({import_site(file).digest for file in tmp_path.iterdir()}) == 1
    (tmp_path / "a.osm.pbf").write_bytes((tmp_path / "a.osm.pbf").read_bytes()[:-20])
    with pytest.raises(InputError, match="cannot be read"):
        import_site(tmp_path / "a.osm.pbf")


@pytest.mark.parametrize(
    ("old", "new", "words", "message"),
    [
        ("</osm>", "", "", "cannot be read"),
        ('lat="', 'lat="x', "", "cannot be read"),
        ("footway", "steps", "", "nothing to serve is"),
        ("", "", " --serve amenity=bench", "nothing in it has the tag amenity=bench"),
        ("", "", " --serve bench", "a tag such as"),
        ("", "", " --depot yard", "--depot must be a point"),
        ("", "", " --depot=-33.91,151.2", "within 25 m of --depot"),
    ],
)
def test_faulty_extracts_and_options_are_refused(tmp_path, command, old, new, words, message):
    path = with_link(tmp_path, PATH)
    path.write_text(path.read_text().replace(old, new))
    status, output = command(f"site import campus.osm --out site.yaml{words}")
    assert status == 2 and message in output


def test_the_benchmark_counts_the_site(tmp_path, command):
    with_link(tmp_path, PATH)
    [result] = json.loads(command("bench osm campus.osm --json")[1])
    assert (result["objects"], result["places"]) == (13, 3)
