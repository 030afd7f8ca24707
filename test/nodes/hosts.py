"""Hosts for the base and two robots: network namespaces with no way out."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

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


@contextmanager
def network():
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


def start_on_hosts(running):
    running.fleet.environment["ROS_STATIC_PEERS"] = ";".join(HOSTS.values())
    for host in HOSTS:
        names = ("planner", "estimator") if host == "base" else (host,)
        running.start(*names, prefix=on_host(host, running.folder))


@contextmanager
def poor_link(host, *, kbits, delay, loss):
    """Puts the relay between `host` and the rest. Yields a function that gives its counts."""
    if not os.access("/dev/net/tun", os.W_OK):
        pytest.skip("needs /dev/net/tun")
    script = [sys.executable, Path(__file__).with_name("relay.py"), kbits, delay, loss]
    command = ["ip", "netns", "exec", namespace("switch"), *map(str, script)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as relay:

        def counts():
            os.write(relay.stdin.fileno(), b"\n")
            return json.loads(relay.stdout.readline())

        counts()
        ip("switch", "link add radio up type bridge")
        for port, bridge in (("near", "lan"), ("far", "radio"), (host, "radio")):
            ip("switch", f"link set {port} master {bridge} up")
        yield counts
