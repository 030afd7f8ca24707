from xml.etree import ElementTree

import pytest

from tocpur_ros.ros.launching.discovery import for_many_processes
from tocpur_ros.ros.launching.local_fleet import local_environment


def test_fast_dds_and_cyclone_dds_look_for_equally_many_processes():
    variables = for_many_processes()
    fast_dds = ElementTree.parse(variables["FASTRTPS_DEFAULT_PROFILES_FILE"])
    cyclone = ElementTree.fromstring(variables["CYCLONEDDS_URI"])
    limit = cyclone.findtext("Domain/Discovery/MaxAutoParticipantIndex")
    assert limit == fast_dds.findtext(".//{*}maxInitialPeersRange") == "119"


@pytest.mark.parametrize(
    ("given", "used"),
    [("rmw_zenoh_cpp", "rmw_fastrtps_cpp"), ("rmw_cyclonedds_cpp", "rmw_cyclonedds_cpp")],
)
def test_a_local_fleet_needs_no_zenoh_router(monkeypatch, given, used):
    monkeypatch.setenv("RMW_IMPLEMENTATION", given)
    assert local_environment(42)["RMW_IMPLEMENTATION"] == used
