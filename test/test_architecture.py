import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest

import tocpur_ros
from tocpur_ros import resources

PACKAGE = Path(tocpur_ros.__file__).parent
LAYERS = [
    {"errors"},
    {"resources", "terminal", "own_class"},
    {"site"},
    {"planning", "learning"},
    {"mission", "methods"},
    {"base", "robot"},
    {"sim"},
    {"ros", "report"},
    {"console", "api"},
    {"command"},
    {"cli", "bench"},
    {"main"},
    {"__init__", "__main__"},
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}
SOLVERS = {"ortools", "numba", "scipy", "skimage", "matplotlib", "osmium"}


def imports():
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, part, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path, part, [*node.module.split("."), a.name]) for a in node.names)


def test_imports_point_one_way():
    ours = [(path, part, name[1]) for path, part, name in imports() if name[0] == "tocpur_ros"]
    assert len(ours) > 100
    wrong = [
        (str(path), target)
        for path, part, target in ours
        if target != part and RANK[target] >= RANK[part]
    ]
    assert wrong == []


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_only_the_ros_folder_imports_ros():
    prefixes = ("rclpy", "rcl_", "launch", "nav2_", "tf2_", "ament_", "builtin_interfaces")
    parts = {
        part
        for _, part, name in imports()
        if name[0].startswith(prefixes) or name[0].endswith(("_msgs", "_srvs"))
    }
    assert parts == {"ros"}


def test_only_the_console_imports_its_server():
    assert {part for _, part, name in imports() if name[0] == "tornado"} == {"console"}


def modules_loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=PACKAGE.parent)
    return set(output.split())


def test_the_command_loads_nothing_heavy_before_it_knows_what_to_do():
    assert not modules_loaded_by("import tocpur_ros.main") & {"numpy", "networkx", "rich"}


def test_a_robot_needs_no_solver_and_stays_small():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    code = "import pathlib, tocpur_ros.ros.nodes.executor\n"
    code += "import tocpur_ros.site.reading.loading as sites\n"
    code += f"sites.load_site(pathlib.Path({str(resources.example_site())!r})).exits"
    heavy = {*SOLVERS, "networkx", "rich", "tornado", "apprise", "bs4", "dateutil"}
    heavy |= {"tocpur_ros.base.context"}
    assert not modules_loaded_by(code) & heavy


def test_the_planner_node_can_start_before_its_solvers_are_loaded():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    assert not modules_loaded_by("import tocpur_ros.ros.nodes.planner") & SOLVERS


def test_package_xml_names_every_import():
    manifest = ElementTree.parse(resources.share_folder() / "package.xml")
    keys = {depend.text.removeprefix("python3-") for depend in manifest.iter("exec_depend")}
    from_pip = {"ortools", "numba", "pyvrp", "apprise", "cattrs", "osmium"}
    with_the_robot = {"irobot_create_msgs", "opennav_docking_msgs"}  # for one kind of charger
    with_the_robot |= {"rmf_door_msgs", "rmf_lift_msgs", "robot_localization"}  # for some sites
    imported = {name[0].lower() for _, _, name in imports()}
    assert imported - sys.stdlib_module_names - keys - from_pip - with_the_robot == {"tocpur_ros"}
