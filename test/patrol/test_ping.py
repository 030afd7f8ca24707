"""The watchdog's ping, against a server of the test's own. The node's is in nodes/."""

import threading

import pytest
from watchdogs import SECRET, watchdog

from tocpur_ros.base.problems.ping import PING_VARIABLE, Ping, ping_url
from tocpur_ros.errors import InputError
from tocpur_ros.main import main


def pings_under_way():
    return [thread for thread in threading.enumerate() if thread.name == "ping"]


def tick(ping, *times):
    for steady in times:
        ping.tick(steady)
        for thread in pings_under_way():
            thread.join()


def test_it_is_fetched_each_minute_and_what_was_missed_is_not_made_up(monkeypatch):
    with watchdog(monkeypatch) as server:
        ping = Ping(ping_url(), pytest.fail)
        tick(ping, *range(121))
        assert server.paths == [f"/{SECRET}?a=%20"] * 3
        tick(ping, 1000, 1001, 1002)
        assert len(server.paths) == 4


def test_a_hanging_receiver_holds_one_thread_and_never_the_caller(monkeypatch):
    with watchdog(monkeypatch) as server:
        ping = Ping(ping_url(), pytest.fail)
        server.answering.clear()
        for minute in range(100):
            ping.tick(60.0 * minute)
        assert len(pings_under_way()) == 1
        server.answering.set()
        tick(ping, 0.0, 6000.0)
        assert len(server.paths) == 2


def test_trouble_is_told_once_and_without_the_url(monkeypatch):
    told = []
    with watchdog(monkeypatch) as server:
        ping, server.status = Ping(ping_url(), told.append), 404
        tick(ping, 0, 60)
        server.status = 200
        tick(ping, 120, 180)
        server.answering.clear()
        monkeypatch.setattr("tocpur_ros.base.problems.ping.TIMEOUT_SECONDS", 0.05)
        tick(ping, 240)
    assert [line.removeprefix(f"The ping to {PING_VARIABLE} ") for line in told] == [
        "fails: it answers with status 404.",
        "works again.",
        "fails: it cannot be reached, or does not answer.",
    ]


@pytest.mark.parametrize(
    "url",
    [
        *("{}", "file:///{}", "http:///{}", "http://127.0.0.1:{}/", "http://[{}/"),
        *("http://127.0.0.1/a {}", "http://127.0.0.1/a\n{}", "http://127.0.0.1/ü{}"),
        *("http://ada:{}@127.0.0.1/", "http://a..{}/", '"http://127.0.0.1/{}"'),
    ],
)
def test_a_bad_value_is_refused_and_not_shown(monkeypatch, url):
    monkeypatch.setenv(PING_VARIABLE, url.format(SECRET))
    with pytest.raises(InputError, match=PING_VARIABLE) as raised:
        ping_url()
    assert SECRET not in str(raised.value) and raised.value.__context__ is None


def test_the_demo_refuses_it_before_it_starts_a_node(monkeypatch, capsys):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setenv(PING_VARIABLE, SECRET)
    assert main(["demo"]) == 2
    assert capsys.readouterr().err.startswith(f"tocpur: {PING_VARIABLE} must be")
