"""The manual's commands and examples run, and its tables match the code."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from scipy.stats import ttest_rel

import tocpur_ros
from tocpur_ros.bench import BENCHMARKS
from tocpur_ros.main import main, module_of
from tocpur_ros.ros.launching.local_fleet import ros_is_installed
from tocpur_ros.ros.parameters import PARAMETERS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FILE_TO_SAVE = r"[Ss]ave\s+this\s+as\s+`(.*?)`.*?```(?:yaml|python)\n(.*?)```"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = re.findall(r"^ *tocpur (.*)", page.read_text().replace("\\\n", " "), re.MULTILINE)
    return [shlex.split(re.sub(r"[][]|\.\.\.| > .*", "", line), comments=True) for line in lines]


def table(page, heading):
    section = (ROOT / "docs" / page).read_text().split(f"# {heading}\n")[1].split("\n#")[0]
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| `")]
    return [[cell.strip() for cell in row] for row in rows]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A clone's example, with stand-ins for the files that the manual says are the reader's."""
    for folder in ("maps", "config"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copytree(ROOT / "maps", tmp_path, dirs_exist_ok=True)
    centred = re.sub(
        "origin: .*", "origin: [-9, -6.5, 0]", (tmp_path / "office_map.yaml").read_text()
    )
    for name in ("map.yaml", "my_map.yaml", "hotel_L1.yaml", "hotel_L2.yaml"):
        (tmp_path / name).write_text(centred)
    fleet = (ROOT / "config" / "fleet.yaml").read_text()  # whose docks are far off on that map
    (tmp_path / "fleet.yaml").write_text(re.sub(r"budget: \d+", "budget: 60", fleet))
    (tmp_path / "p4.2.k.txt").write_text("n 4\nm 2\ntmax 9\n0 0 0\n1 2 5\n3 1 7\n4 0 0\n")
    (tmp_path / "campus.osm").write_text(
        '<osm version="0.6"><node id="1" lat="48" lon="9"/><node id="2" lat="48" lon="9.001">'
        '<tag k="amenity" v="waste_basket"/></node>'
        '<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="footway"/></way></osm>'
    )
    (tmp_path / "litter.csv").write_text("date,bin_2\n2027-03-01,40\n2027-03-02,55\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)  # the demo's are not for pytest
    return tmp_path


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda page: page.name)
def test_the_commands_run(page, clone, monkeypatch):
    """Those that need a running fleet, other people's data or many minutes are only parsed."""
    for package, names in (("cli", ("status", "control", "backup")), ("bench", BENCHMARKS)):
        for name in names:
            monkeypatch.setattr(module_of(f"tocpur_ros.{package}", name), "run", lambda _: 0)
    if not any("from-map" in arguments for arguments in commands(page)):
        shutil.copy("office.yaml", "site.yaml")
    for name, content in re.findall(FILE_TO_SAVE, page.read_text(), re.DOTALL):
        Path(name).write_text(content)
    for arguments in commands(page):
        if arguments[0] == "security" and not ros_is_installed():
            continue
        quick = ["--time-limit", "0.1"] if arguments[0] in ("plan", "simulate", "demo") else []
        quick += ["--rounds", "2", "--speedup", "1000"] if arguments[0] == "demo" else []
        assert main(arguments + quick) == 0, arguments


def test_the_manuals_policy_is_compared_with_ours_on_each_graph(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("curious.py").write_text(blocks(ROOT / "docs" / "research.md", "python")[0])
    assert (
        main(["bench", "paper", "--policy", "curious.py:Curious", "--graphs", "20", "--json"]) == 0
    )
    document = json.loads(capsys.readouterr().out)
    yours, ours = ([graph[name] for graph in document["costs"]] for name in ("Yours", "Ours"))
    assert len(yours) == 20 and yours != ours
    assert document["own"]["paired"]["t"] == pytest.approx(ttest_rel(yours, ours).statistic)


def test_the_python_example_runs_and_its_page_lists_the_public_names(clone, capsys):
    (example,) = blocks(ROOT / "docs" / "python.md", "python")
    exec(example)
    assert "ada" in capsys.readouterr().out
    names = [re.match(r"`(\w+)", row[0])[1] for row in table("python.md", "The Python interface")]
    assert sorted(names) == sorted(tocpur_ros.__all__)


def test_the_parameter_table_is_the_codes():
    def row(p):
        limits = " to ".join(f"{limit:,.10g}" for limit in p.limits or ())
        default = f"`{p.default}`".lower().replace("``", "")
        return [
            f"`{p.name}`",
            ", ".join(p.nodes),
            default,
            limits or ", ".join(p.choices),
            p.description,
        ]

    assert table("ros.md", "Parameters") == [row(p) for p in PARAMETERS]


def test_the_topic_table_is_the_codes():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from tocpur_ros.ros import topics

    assert [row[:3] for row in table("ros.md", "Topics")] == [
        [f"`{t.pattern}`", f"`{t.type.__name__}`", "yes" if t.latched else "no"]
        for t in vars(topics).values()
        if isinstance(t, topics.Topic)
    ]


def test_every_benchmark_and_every_page_is_listed():
    shown = commands(ROOT / "docs" / "benchmarks.md")
    assert {arguments[1] for arguments in shown if arguments[0] == "bench"} == set(BENCHMARKS)
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
