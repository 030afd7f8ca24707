"""The base and two robots on hosts of their own: network namespaces with no way out."""

import os
import shutil
import subprocess

import pytest

from tocpur_ros.base.problems.codes import Code

HOSTS = {"base": "10.77.0.1", "robot1": "10.77.0.2", "robot2": "10.77.0.3"}


def namespace(host):
    return f"tocpur-{os.getpid()}-{host}"


def ip(host, words):
    subprocess.run(["ip", "-n", namespace(host), *words.split()], check=True)


def on_host(host, folder):
    """With an id of its own, or Fast DDS 3 would reach it through shared memory."""
    identity = folder / f"{host}.id"
    identity.write_text(host.encode().hex().ljust(32, "0") + "\n")
    script = '[ ! -e /etc/machine-id ] || mount --bind "$0" /etc/machine-id; exec "$@"'
    return ("ip", "netns", "exec", namespace(host), "sh", "-c", script, str(identity))


@pytest.fixture
def hosts():
    if not shutil.which("ip"):
        pytest.skip("needs the ip command of iproute2")
    made = []
    try:
        # The bridge has a host of its own: on the base, an unplugged port would still be heard.
        for host in ("switch", *HOSTS):
            if subprocess.run(["ip", "netns", "add", namespace(host)]).returncode:
                pytest.skip("needs the right to make network namespaces")
            made.append(host)
            ip(host, "link set lo up")
        ip("switch", "link add lan up type bridge")
        for host, address in HOSTS.items():
            ip("switch", f"link add {host} type veth peer name lan netns {namespace(host)}")
            ip("switch", f"link set {host} master lan up")
            ip(host, f"address add {address}/24 dev lan")
            ip(host, "link set lan up")
        yield
    finally:
        for host in made:
            subprocess.run(["ip", "netns", "delete", namespace(host)], check=True)


def test_a_split_that_heals_loses_nothing(hosts, running):
    journal = running.journal
    running.fleet.environment["ROS_STATIC_PEERS"] = ";".join(HOSTS.values())
    running.settings["speedup"] = 25.0
    for host in HOSTS:
        names = ("planner", "estimator") if host == "base" else (host,)
        running.start(*names, prefix=on_host(host, running.folder))

    def robots_in(round_):
        return {route.robot for route in journal.driven(round_) if route.serves}

    running.until(lambda: journal.rounds_ended() >= 1)
    running.in_mid_round()
    ip("switch", "link set robot2 nomaster")
    cut_in = journal.latest_round().moment.round
    running.until(lambda: journal.rounds_ended() >= cut_in + 2)
    assert robots_in(cut_in + 2) == {"robot1"}
    assert (Code.SILENT, ("robot2",)) in [
        (problem.code, problem.robots) for problem in journal.open_problems().values()
    ]

    ip("switch", "link set robot2 master lan")
    running.until(lambda: robots_in(journal.rounds_ended()) == {"robot1", "robot2"})
    running.until(running.has_counted_all_once)
    assert not running.fleet.ended()
