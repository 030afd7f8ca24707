from pathlib import Path

from setuptools import find_packages, setup

PACKAGE = "tocpur_ros"
ROS_WHEELS_EXIST = (
    'sys_platform == "linux" and platform_machine == "x86_64" and python_version < "3.14"'
)


def shared(folder: str) -> tuple[str, list[str]]:
    files = sorted(str(path) for path in Path(folder).iterdir() if path.is_file())
    return f"share/{PACKAGE}/{folder}", files


setup(
    name=PACKAGE,
    version="0.1.0",
    maintainer="The tocpur_ros maintainers",
    description="Patrols for ROS 2 robot fleets that learn where the need is",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={
        PACKAGE: ["py.typed"],
        f"{PACKAGE}.console": ["static/*"],
        f"{PACKAGE}.report": ["templates/*"],
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/hook", ["resource/command_path.dsv"]),
        *map(shared, ("launch", "config", "maps")),
    ],
    install_requires=[
        "beautifulsoup4>=4.10",  # for its decoder of text
        "cattrs>=23.2",
        "jinja2>=3.0",
        "matplotlib>=3.6",
        "networkx>=2.8",
        "numba>=0.59",
        "numpy>=1.26",
        "ortools>=9.12",
        "osmium>=4.0",
        "pillow>=9.0",
        "python-dateutil>=2.8",
        "pyyaml>=6.0",
        "rich>=13.0",
        "scikit-image>=0.22",
        "scipy>=1.11",
        "tornado>=6.4",
        "tzdata",  # for zoneinfo, on a system with no time zones of its own
    ],
    extras_require={
        # A third party's build of ROS, hence the exact versions.
        "ros": [
            f"ros-jazzy-rclpy==7.1.6; {ROS_WHEELS_EXIST}",
            f"ros-jazzy-common-interfaces==5.3.6; {ROS_WHEELS_EXIST}",
            f"ros-jazzy-rmw-fastrtps-cpp==8.4.3; {ROS_WHEELS_EXIST}",
        ],
        "alerts": ["apprise>=1.7.2"],
        "bench": ["pyvrp"],
        # launch_testing stops pytest 9 from starting.
        "test": [
            "pytest>=7,<9",
            "pytest-xdist",
            "apprise>=1.7.2",
            "hypothesis",
            "playwright",
            "pyproj",
        ],
        "lint": ["ruff", "mypy", "types-PyYAML", "types-python-dateutil"],
    },
    entry_points={
        "console_scripts": [
            "tocpur = tocpur_ros.main:main",
            "planner = tocpur_ros.ros.executables:planner",
            "estimator = tocpur_ros.ros.executables:estimator",
            "executor = tocpur_ros.ros.executables:executor",
        ]
    },
)
