"""`tocpur control`, the ROS services and alerts, on real nodes and with a real web server."""

import pytest
from running import SECRET

from tocpur_ros.base.problems.courier import Notice
from tocpur_ros.base.problems.receivers import read_receivers
from tocpur_ros.errors import InputError
from tocpur_ros.main import main

pytest.importorskip("apprise", reason="Apprise is not installed")


def test_a_server_receives_exactly_the_alerts_due(running, webhook, ros_domain, capfd):
    log = []

    def control(*words, status=0):
        assert main(["control", *words, "--domain", str(ros_domain)]) == status
        log.extend("".join(capfd.readouterr()).splitlines())
        return log

    def titles():
        return [message["title"] for message in webhook.received]

    # With no budget to spare, the closure may cost a must-visit, and so a further alert.
    fleet = running.folder / "fleet.yaml"
    fleet.write_text(fleet.read_text().replace("budget: 17", "budget: 26"))
    (running.folder / "alerts.txt").write_text(f"# the caretaker\n{webhook.url}\n")
    running.settings |= {"alerts": str(running.folder / "alerts.txt"), "grace": 3.0}
    running.start()
    running.until(lambda: running.journal.rounds_ended() > 0)
    assert "A trial alert is on its way to 1 receiver." in control("alert")
    control("close", "north1", "north2", "--for", "1h")
    refusal = "tocpur: north2 is closed, or lies behind what is. Open that first."
    assert refusal in control("visit", "north2", status=1)
    running.until(titles)

    webhook.is_up = False
    running.kill("robot2")
    running.until(lambda: webhook.refused)
    running.kill("planner")
    webhook.is_up = True
    running.start("planner")
    running.until(lambda: len(titles()) == 2)
    assert "Opened the way between north1 and north2." in control("open", "north2", "north1")
    running.start("robot2")
    running.until(lambda: len(titles()) >= 3)
    silent = "robot2 has fallen silent"
    assert titles() == ["A trial alert", silent, f"Cleared: {silent}"]
    assert [message["type"] for message in webhook.received] == ["info", "failure", "success"]
    assert running.journal.execute("SELECT subject FROM incidents WHERE kind = 'action'") == [
        ("alert",),
        ("close north1 to north2 for 1h",),
        ("visit north2",),
        ("open north2 to north1",),
    ]
    written = [path for path in running.folder.rglob("*") if path.is_file()]
    logged = "".join([*log, *capfd.readouterr()])
    assert "Asked to close" in logged and SECRET not in logged
    assert [p.name for p in written if SECRET.encode() in p.read_bytes()] == ["alerts.txt"]


def test_the_control_service_explains_a_bad_request_and_goes_on(running):
    from rcl_interfaces.msg import Parameter, ParameterValue
    from rcl_interfaces.srv import SetParametersAtomically

    def call(**values):
        parameters = [Parameter(name=n, value=ParameterValue(**v)) for n, v in values.items()]
        result = running.call(SetParametersAtomically, "/tocpur/control", parameters=parameters)
        return result.result.successful, result.result.reason

    running.start("planner")
    visit = {"string_value": "visit"}
    assert call()[1].startswith("There is no action ''.")
    assert call(action=visit, place={"type": 9}) == (False, "place must be a name.")
    assert not call(action={"type": 200})[0]
    assert call(action=visit, place={"string_value": "east2"})[0]


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["visit", "main", "hall"], "Put a name that has spaces in quotes."),
        (["pause", "--for", "1h"], "pause takes no argument"),
        (["stop", "now"], "There is no action 'stop'."),
    ],
)
def test_the_command_explains_a_slip_before_it_looks_for_a_planner(words, reason, capsys):
    assert main(["control", *words]) == 2
    assert reason in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a.txt", "{url}\nnosuch://{secret}\n", "a.txt, line 2: Apprise cannot use this line"),
        ("a.txt", "{url}\n\n{secret}\n", "a.txt, line 3: Apprise cannot use this line"),
        ("a.txt", "# nobody\n", "It names no receiver"),
        ("a.yml", "urls:\n  - {url}\n  - nosuch://{secret}\n", "Apprise cannot use entry 2"),
        ("a.yml", "urls: [{url}\n", "It names no receiver"),
    ],
)
def test_a_faulty_alerts_file_is_refused_without_showing_it(tmp_path, name, text, reason, capfd):
    path = tmp_path / name
    path.write_text(text.format(url=f"json://127.0.0.1:9/{SECRET}", secret=SECRET))
    with pytest.raises(InputError) as error:
        read_receivers(path, "salt")
    assert reason in str(error.value)
    assert SECRET not in str(error.value) + "".join(capfd.readouterr())


def test_a_url_in_place_of_the_file_is_refused_without_showing_it(capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)  # the demo's are not for pytest
    assert main(["demo", "--alerts", f"json://127.0.0.1:9/{SECRET}"]) == 2
    said = capsys.readouterr().err
    assert "is the path of a file" in said and SECRET not in said


def test_names_stay_text_for_a_receiver_that_takes_html(tmp_path, webhook):
    (tmp_path / "a.txt").write_text(f"\ufeff{webhook.url}?format=html\r\n")
    (receiver,) = read_receivers(tmp_path / "a.txt", "salt")
    assert receiver.send(Notice("warning", "A way", "<b>hall</b>"))
    assert "&lt;b&gt;hall" in webhook.received[0]["message"]
