"""`tocpur service`. Its units run a patrol in launching/test_service_units.py."""

import os
import shutil
from types import SimpleNamespace

import pytest
from patrols import STAR
from units import AWKWARD, read_unit, verified

from tocpur_ros.cli.service_environment import PACKAGE_MARK
from tocpur_ros.main import main
from tocpur_ros.ros.launching.console import ChildConsole

SECRET = "hunter2-5e1f07"


@pytest.fixture
def service(tmp_path, monkeypatch, capsys):
    (tmp_path / "site.yaml").write_text(STAR)
    (tmp_path / "fleet.yaml").write_text("robots: {ada: {budget: 17}}")
    monkeypatch.chdir(tmp_path)

    def service(*words):
        status = main(["service", "site:=site.yaml", "fleet:=fleet.yaml", *words])
        return SimpleNamespace(status=status, **capsys.readouterr()._asdict())

    return service


def test_it_carries_the_ros_environment_and_absolute_paths(service, tmp_path, monkeypatch):
    given = {"ROS_DOMAIN_ID": "7", "RMW_X": AWKWARD, "ROS_HOME": "ros", "PYTHONPATH": "a::/b:a"}
    for name, value in (given | {"DISPLAY": ":0", "HOME": "/home/ada"}).items():
        monkeypatch.setenv(name, value)
    settings, command, environment = read_unit(service("state:=~/state", "role:=base").out)
    assert command[-4:] == [
        *(f"site:={tmp_path}/site.yaml", f"fleet:={tmp_path}/fleet.yaml"),
        *("state:=/home/ada/state", "role:=base"),
    ]
    given |= {"ROS_HOME": f"{tmp_path}/ros", "PYTHONPATH": f"{tmp_path}/a:/b"}
    assert environment.items() >= given.items() and "DISPLAY" not in environment
    assert settings["Restart"] == "on-failure" and "network-online.target" in settings["After"]


@pytest.mark.parametrize("role", ["base", "ada"])
def test_systemd_accepts_it_and_takes_text_as_text(service, tmp_path, monkeypatch, role):
    monkeypatch.setenv("RMW_X", AWKWARD)
    unit = service(f"role:={role}", f"state:=/{AWKWARD}").out
    assert read_unit(unit)[1][-1] == f"state:=/{AWKWARD}" and unit.count("\nUser=") == 1
    understood = verified(unit, tmp_path)
    assert f"Environment: RMW_X={AWKWARD}\n" in understood
    # It shows a command as for a shell, and before it turns each $$ into $.
    assert r"""state:=/a %h \$\$HOME \$\${X} 'b' \"c\" \\n ü ; #\n[Service]""" in understood


def test_secrets_stay_out_and_are_named(service, monkeypatch):
    secrets = dict.fromkeys(("TOCPUR_TOKEN", "TOCPUR_VIEW_TOKEN", "TOCPUR_PING_URL"), SECRET)
    secrets |= {"ROS_API_KEY": SECRET, "ZENOH_CONFIG_OVERRIDE": f'auth/password="{SECRET}"'}
    for name, value in secrets.items():
        monkeypatch.setenv(name, value)
    result = service("console:=true")
    assert SECRET not in result.out + result.err and all(name in result.err for name in secrets)


def test_it_warns_if_ros_or_the_workspace_is_not_sourced(service, tmp_path, monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    result = service()
    assert result.status == 0 and "no ROS is sourced" in result.err and result.out
    shutil.copy(shutil.which("true"), tmp_path / "ros2")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert "workspace with tocpur_ros is not sourced" in service().err
    (tmp_path / PACKAGE_MARK).parent.mkdir(parents=True)
    (tmp_path / PACKAGE_MARK).touch()
    assert "sourced" not in service().err


@pytest.mark.parametrize(
    ("word", "said"),
    [
        (f"TOCPUR_TOKEN={SECRET}", "Argument 3 is not NAME:=VALUE"),
        (f"token:={SECRET}", "no argument 'token'"),
        (f"alerts:=json://{SECRET}", "they are secret"),
        ("state:=", "is not NAME:=VALUE"),
        ("rol:=base", "Did you mean role:="),
        ("role:=bob", "all, base, ada"),
        ("site:=none.yaml", "none.yaml"),
        ("alerts:=none.txt", "no such file"),
        ("state:=\udcff", "not UTF-8"),
    ],
)
def test_a_mistake_prints_no_unit(service, word, said):
    result = service(word)
    assert (result.status, result.out) == (2, "")
    assert said in result.err and SECRET not in result.err


@pytest.mark.parametrize("is_logged", [False, True])
def test_the_consoles_token_goes_to_a_terminal_and_not_to_the_log(monkeypatch, capfd, is_logged):
    monkeypatch.delenv("TOCPUR_TOKEN", raising=False)
    stream, console = os.fstat(2), ChildConsole()
    monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino * is_logged}")
    console.announce(b"The console is at /?token=$TOCPUR_TOKEN\n")
    said = capfd.readouterr().err
    assert (console.environment["TOCPUR_TOKEN"] not in said) == is_logged
    assert ("set TOCPUR_TOKEN" in said) == is_logged
