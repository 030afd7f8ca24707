"""Who may use the console, on a real server."""

import hmac
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import pytest
from console_cases import PATIENCE, ScriptedBase, ask, serving, state_of, wait_until

from tocpur_ros.base.operator.actions import Action, Reply, Verb
from tocpur_ros.console import server as web
from tocpur_ros.console.live import MOST_ACTIONS_AT_ONCE
from tocpur_ros.errors import InputError
from tocpur_ros.resources import example_site

PATHS = ("/", "/report", "/api/site", "/api/state", "/api/pause", "/favicon.ico", "/../setup.py")


@pytest.fixture
def base():
    return ScriptedBase(state_of(example_site(), ["ada"]))


@pytest.fixture
def server(base, monkeypatch):
    monkeypatch.delenv("TOCPUR_TOKEN", raising=False)
    with serving(base) as server:
        yield server


def connect(server):
    return socket.create_connection(("127.0.0.1", server.port), timeout=PATIENCE)


def is_hung_up(connection):
    try:
        return connection.recv(1) == b""
    except ConnectionResetError:
        return True


def test_no_route_answers_without_the_token(server, base):
    for given in (None, "Bearer", "Bearer é", f"Bearer {server.token[:-1]}", server.token):
        for path in PATHS:
            for method in ("GET", "POST", "HEAD", "OPTIONS", "BREW"):
                assert ask(server, path, method=method, Authorization=given)[0] == 401
    assert base.actions == []
    assert ask(server, f"/?token={server.token}", Authorization=None)[0] == 200


def test_the_token_is_compared_in_constant_time_whatever_its_length(server, monkeypatch):
    lengths, compare = [], hmac.compare_digest
    monkeypatch.setattr(
        hmac, "compare_digest", lambda *pair: lengths.append({*map(len, pair)}) or compare(*pair)
    )
    ask(server, "/api/state", Authorization="Bearer x")
    assert lengths == [{32}]


def test_the_token_stays_out_of_logs_and_referrers(server, base, capfd, caplog):
    caplog.set_level("DEBUG")
    query = f"?token={server.token}"
    assert ask(server, f"/{query}")[1]["Referrer-Policy"] == "no-referrer"
    assert ask(server, f"/absent{query}")[0] == 404
    with connect(server) as malformed:
        malformed.sendall(f"GET /{query} HTTP/9 x\r\n\r\n".encode())
        assert b"400" in malformed.recv(100)
    base.state = {"site_digest": "of a state that lacks all else"}
    assert ask(server, f"/api/site{query}")[0] == 500
    logged = "".join(capfd.readouterr()) + caplog.text
    assert "KeyError" in logged and server.token not in logged


def test_a_token_of_the_users_is_never_printed(base, monkeypatch, capsys):
    monkeypatch.setenv("TOCPUR_TOKEN", "hunter2")
    with serving(base) as server:
        assert ask(server, "/api/state", Authorization="Bearer hunter2")[0] == 200
    said = capsys.readouterr().err
    assert "short enough to guess" in said and "hunter2" not in said + server.link


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example", "Origin": "http://localhost.other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "same-site"},
    ],
)
def test_another_site_cannot_act_even_with_the_token(server, base, headers):
    assert ask(server, "/api/pause", {}, **headers)[0] == 403
    assert ask(server, "/api/state", **headers)[0] == 403
    assert base.actions == []


def test_a_link_or_a_form_cannot_act_and_the_page_cannot_be_framed(server, base):
    path = f"/api/pause?token={server.token}"
    assert ask(server, path, Authorization=None)[0] == 405
    assert ask(server, path, "", Authorization=None)[0] == 401
    assert base.actions == []
    headers = ask(server, "/")[1]
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert "Set-Cookie" not in headers and "Access-Control-Allow-Origin" not in headers


def test_bodies_and_headers_have_limits(server, base):
    assert ask(server, "/api/pause", "", Content_Length=str(web.MOST_BODY_BYTES + 1))[0] == 413
    start = f"POST /api/pause HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {server.token}"
    size = web.MOST_BODY_BYTES + 1
    for rest in (
        f"Transfer-Encoding: chunked\r\n\r\n{size:x}\r\n",
        f"Padding: {'x' * web.MOST_HEADER_BYTES}\r\n\r\n",
    ):
        with connect(server) as connection:
            connection.sendall(f"{start}\r\n{rest}".encode())
            assert is_hung_up(connection) or b" 400 " in connection.recv(100)
    assert base.actions == []


def test_idlers_are_limited_and_lock_nobody_out(server):
    with ExitStack() as stack:
        idlers = [stack.enter_context(connect(server)) for _ in range(web.MOST_CONNECTIONS)]
        assert ask(server, "/api/state")[0] == 200
        assert is_hung_up(idlers[0])


def test_a_request_that_never_ends_is_hung_up_on(base, monkeypatch):
    monkeypatch.setattr(web, "IDLE_SECONDS", 0.2)
    with serving(base) as server, connect(server) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\n")
        assert is_hung_up(connection)


def test_it_listens_on_this_computer_alone_unless_told_and_then_warns(base, capsys, monkeypatch):
    monkeypatch.delenv("TOCPUR_TOKEN", raising=False)
    with serving(base) as server:
        assert server.link.startswith("http://127.0.0.1:") and not capsys.readouterr().err
        with pytest.raises(InputError, match="another program uses that port"):
            web.WebServer([], port=server.port)
    with serving(base, host="0.0.0.0") as server:
        assert "Put TLS in front" in capsys.readouterr().err
        assert ask(server, "/api/state", Host="other.example")[0] == 403


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("/api/dance", {}, "no action"),
        ("/api/visit", {}, "needs a place"),
        ("/api/visit", "[1]", "JSON object"),
        ("/api/visit", "[" * 10_000, "JSON object"),
        ("/api/close", {"place": "lab", "for": "ever"}, "for "),
        ("/api/close", {"from": "lab"}, "needs both from and to"),
        ("/api/open", {"from": "lab", "to": None}, "needs both from and to"),
        ("/api/cancel", {}, "needs a place"),
    ],
    ids=range(8),
)
def test_a_bad_action_says_what_is_wrong(server, base, path, body, words):
    status, _, answer = ask(server, path, body)
    assert status == 400 and words in json.loads(answer)["message"] and base.actions == []


def test_an_action_says_whether_it_took_effect(server, base):
    assert ask(server, "/api/close", {"from": "a", "to": "b", "for": "2h"})[0] == 200
    assert base.actions == [Action(Verb.CLOSE, place="a", to="b", seconds=7200)]
    base.act = lambda _: Reply(False, "No.")
    status, _, answer = ask(server, "/api/start", {})
    assert (status, json.loads(answer)) == (409, {"ok": False, "message": "No."})


def test_actions_do_not_queue_behind_a_silent_base_or_hold_up_the_state(server, base):
    given_up = Event()

    def act(action):
        base.actions.append(action)
        given_up.wait(PATIENCE)
        raise InputError("Nobody answered.")

    base.act = act
    with ThreadPoolExecutor(MOST_ACTIONS_AT_ONCE) as pool:
        asked = pool.map(lambda _: ask(server, "/api/pause", {})[0], range(MOST_ACTIONS_AT_ONCE))
        wait_until(lambda: len(base.actions) == MOST_ACTIONS_AT_ONCE)
        statuses = ask(server, "/api/pause", {})[0], ask(server, "/api/state")[0]
        given_up.set()
    assert statuses == (429, 200) and set(asked) == {504}


def test_old_news_is_never_good_news_for_a_program(server, base):
    def told():
        state = json.loads(ask(server, "/api/state")[2])
        return state["live"], state["level"], state["silence"]

    assert told() == (True, "ok", 0)
    base.age = 60.0
    assert told() == (False, "error", 60)
    base.state = None
    assert told() == (False, "error", None)


def test_a_site_other_than_the_patrols_is_not_drawn(server, base):
    base.state["site_digest"] = "of an edited site"
    for path in ("/api/site", "/report"):
        status, _, answer = ask(server, path)
        assert status == 400 and b"on the base's computer" in answer
