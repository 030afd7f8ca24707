"""What the nodes on one host need in order to find each other, whatever their middleware."""

from __future__ import annotations

import os

from tocpur_ros import resources

MOST_FOUND_BY_DEFAULT = 28  # Fast DDS and Cyclone DDS look for 32 processes; some are the user's
NAMES_OF_PEERS = (  # variables that could lead discovery off this host
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "CYCLONEDDS_URI",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
)


def for_many_processes() -> dict[str, str]:
    """Variables that make local discovery look for as many processes as a domain holds."""
    fast_dds = resources.share_folder() / "config" / "many_processes.xml"
    limit = "<MaxAutoParticipantIndex>119</MaxAutoParticipantIndex>"
    cyclone = f"<CycloneDDS><Domain><Discovery>{limit}</Discovery></Domain></CycloneDDS>"
    return {"FASTRTPS_DEFAULT_PROFILES_FILE": str(fast_dds), "CYCLONEDDS_URI": cyclone}


def in_place_of_zenoh() -> dict[str, str]:
    """Variables that swap Zenoh, if in use: it needs a router, which may lead off this host."""
    uses_zenoh = "zenoh" in os.environ.get("RMW_IMPLEMENTATION", "")
    return {"RMW_IMPLEMENTATION": "rmw_fastrtps_cpp"} if uses_zenoh else {}
