import contextlib
import random

import networkx as nx
import pytest
import site_samples as samples
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tocpur_ros.errors import InputError
from tocpur_ros.site.formats.route_server import write_route_graph
from tocpur_ros.site.model import Edge, Place, Site
from tocpur_ros.site.occupancy import load_map
from tocpur_ros.site.reading.fleet_file import load_fleet
from tocpur_ros.site.reading.growth_table import read_amounts
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.reading.site_file import write_site
from tocpur_ros.site.waypoints.reader import read_places

DAMAGES = 250
AWKWARD_NAMES = ["010", "8", "no", "1.10", "null", "~", "<<", "a: b", "#", "*a", " a", "\\", '"']
SPLINTERS = [b"", b"\0", b"\xff", b"\n", b"null", b"-1", b"1e999", b"[]", b"{}", b"[[1]]", b"''"]
SPLINTERS += [b"*a", b"&a ", b"<<: ", b"? ", b"---\n", b"9" * 5000, b'"\\0"', b'"\\ud800"', b"0"]
SPLINTERS += [bytes([mark]) for mark in b"[]{},:;\"'<>#\t !%"]

letters = st.characters(exclude_categories=("Cc", "Cs"))
names = st.sampled_from(AWKWARD_NAMES) | st.text(letters, min_size=1, max_size=8).filter(str.strip)
metres = st.floats(-1e6, 1e6)
amounts = st.floats(0, 1e6)


@st.composite
def sites(draw):
    places = {}
    for name in draw(st.lists(names, min_size=1, max_size=5, unique=True)):
        serve = draw(st.booleans())
        places[name] = Place(
            name,
            draw(metres),
            draw(metres),
            yaw=draw(st.none() | metres),
            serve=serve,
            must_visit=serve and draw(st.booleans()),
            rate=draw(st.none() | amounts),
            service_time=draw(amounts),
            max_gap=draw(st.none() | st.integers(1, 99)) if serve else None,
        )
    ends = st.sampled_from(list(places))
    bends = st.lists(st.tuples(metres, metres), max_size=2).map(tuple)
    edges = draw(st.lists(st.builds(Edge, ends, ends, amounts, st.booleans(), bends), max_size=6))
    return Site(draw(names), draw(ends), places, tuple(edges), draw(names))


@settings(
    max_examples=80,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(site=sites())
def test_a_site_survives_writing_and_reading(tmp_path, site):
    write_site(site, tmp_path / "site.yaml", force=True)
    again = load_site(tmp_path / "site.yaml")
    assert (again.name, again.places, again.edges) == (site.name, site.places, site.edges)
    assert again.digest == site.digest
    write_route_graph(site, tmp_path / "site.geojson", force=True)
    again = load_site(tmp_path / "site.geojson")
    assert (again.places, again.depot, again.frame) == (site.places, site.depot, site.frame)
    lengths = nx.get_edge_attributes(site.graph, "length")
    assert nx.get_edge_attributes(again.graph, "length") == pytest.approx(lengths, abs=1e-8)


def damaged(data, chance):
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice([0, 1, 1, 2, 3, 5, 12, 40, len(data)])
        copied = data[chance.randrange(len(data) + 1) :][: chance.randrange(30)]
        data = data[:start] + chance.choice([*SPLINTERS, copied]) + data[end:]
    return data


FILES = {
    "site.yaml": (samples.SITE, load_site),
    "a.geojson": (samples.ROUTE_GRAPH, load_site),
    "nav.yaml": (samples.NAV_GRAPH, load_site),
    "a.graphml": (samples.GRAPHML, load_site),
    "a.graph": (samples.PATROL_GRAPH, load_site),
    "a.txt": (samples.ORIENTEERING, load_site),
    "fleet.yaml": (samples.FLEET, lambda p: load_fleet(p, load_site(p.with_name("site.yaml")))),
    "places.csv": ('Rooms\nname;x;y;rate\n"a";1,5;2;\nb;3;4;1e-3\n', read_places),
    "rviz.yaml": ("waypoints:\n  a: {pose: [1, 2, 0], orientation: [1, 0, 0, 0]}\n", read_places),
    "growth.csv": ("a,b\n1,2\n3.5,4\n", lambda path: read_amounts(path, ["a", "b"])),
    "map.yaml": (None, load_map),
    "map.png": (None, lambda path: load_map(path.with_suffix(".yaml"))),
}


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, name):
    content, read = FILES[name]
    samples.write(tmp_path, "site.yaml", samples.SITE)
    samples.write_map(tmp_path, [[0, 205], [254, 254]])
    path = samples.write(tmp_path, name, content) if content else tmp_path / name
    assert read(path)
    whole, chance, accepted = path.read_bytes(), random.Random(name), 0
    for _ in range(DAMAGES):
        path.write_bytes(damaged(whole, chance))
        with contextlib.suppress(InputError):
            read(path)
            accepted += 1
    assert accepted < DAMAGES / 2
