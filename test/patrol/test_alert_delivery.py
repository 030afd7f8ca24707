"""Each alert reaches each receiver once and in order, whatever the other receivers do."""

import hashlib
import json
import os
import re
import subprocess
import sys
import threading
from contextlib import closing
from email import message_from_bytes
from socketserver import StreamRequestHandler, ThreadingTCPServer
from urllib.parse import unquote_plus

import pytest
from patrols import Rehearsal, robots, star

from tocpur_ros.base.problems.courier import Courier, Notice, Receiver
from tocpur_ros.base.problems.receivers import exposure_warning, read_receivers
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.mission.records import Now
from tocpur_ros.ros.launching.local_fleet import ros_is_installed
from tocpur_ros.sim.faults.injector import Mishap

ADA, BOB, CLEO, GONE = (f"{name}@example.org" for name in ("ada", "bob", "cleo", "gone"))
OPEN = Notice("failure", "Still open", "It was told before.")
PATIENCE = 120.0


class Inbox:
    def __init__(self, name):
        self.titles, self.is_up, self.may_answer = [], True, threading.Event()
        self.may_answer.set()
        self.receiver = Receiver(name, name, self.take)

    def take(self, notice):
        self.may_answer.wait()
        if is_up := self.is_up:
            self.titles.append(notice.title)
        return is_up


def test_a_dead_receiver_holds_up_nobody_and_gets_its_messages_later_in_order():
    sound, dead, hung, new = map(Inbox, ("sound", "dead", "hung", "new"))
    dead.is_up = False
    hung.may_answer.clear()
    with Rehearsal(star(), robots(2, budget=40)) as patrol:
        patrol.until(lambda: patrol.services("e2") > 1)
        patrol.receivers = [inbox.receiver for inbox in (sound, dead, hung)]
        patrol.start_planner()
        patrol.steps(2)
        assert patrol.act("alert") == (True, "A trial alert is on its way to 3 receivers.")
        patrol.inject(Mishap.SPLIT, "robot1")
        patrol.until(lambda: len(sound.titles) == 2)
        assert sound.titles == ["A trial alert", "robot1 has fallen silent"]
        (line,) = patrol.planner.alarm.courier.conditions()
        assert line.level == "warn" and "dead (2 messages kept)" in line.message
        hung.may_answer.set()
        patrol.until(lambda: hung.titles == sound.titles)
        patrol.planner.alarm.courier.finish(5.0, patrol.now)

        dead.is_up = True
        patrol.receivers.append(new.receiver)
        patrol.start_planner()
        patrol.until(lambda: len(dead.titles) == 2 and new.titles)
        assert dead.titles == hung.titles == sound.titles
        assert new.titles == ["robot1 has fallen silent"]


class MailSession(StreamRequestHandler):
    def handle(self):
        accepted = []
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            verb, answer = line[:4].upper(), b"250 ok"
            if verb == b"MAIL":
                accepted = []
            elif verb == b"RCPT":
                address = re.search("<(.*)>", line.decode())[1]
                if address in self.server.refused:
                    answer = b"550 no such mailbox"
                else:
                    accepted.append(address)
            elif verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                mail = message_from_bytes(b"".join(iter(self.rfile.readline, b".\r\n")))
                self.server.photos += [
                    part.get_payload(decode=True)
                    for part in mail.walk()
                    if part.get_content_type() == "image/jpeg"
                ]
                for address in accepted:
                    self.server.subjects.setdefault(address, []).append(mail["Subject"])
            self.wfile.write(answer + b"\r\n")


@pytest.fixture
def mail():
    """An SMTP server that refuses one address."""
    with ThreadingTCPServer(("127.0.0.1", 0), MailSession) as server:
        server.subjects, server.photos, server.refused = {}, [], {GONE}
        server.url = f"mailto://127.0.0.1:{server.server_address[1]}?from=base@example.org"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def web(monkeypatch):
    """Stands in for every web service. It keeps what it is sent, and refuses what names `gone`."""
    requests, taken = pytest.importorskip("requests", reason="it comes with Apprise"), []

    def send(_, request, **__):
        body = request.body.decode() if isinstance(request.body, bytes) else request.body or ""
        is_json = body.startswith("{")
        text = json.dumps(json.loads(body), ensure_ascii=False) if is_json else unquote_plus(body)
        response = requests.Response()
        response.status_code, response._content = 404 if "gone" in text else 200, b"ok"
        if response.ok:
            taken.append(text)
        return response

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", send)
    return taken


class Base:
    """A journal and a courier, with a clock on which every retry is soon due."""

    def __init__(self, folder, journal):
        self.path, self.journal, self.seconds = folder / "alerts.txt", journal, 0.0

    def start(self, text, raised=()):
        self.path.write_text(text)
        self.courier = Courier(self.journal, read_receivers(self.path, "salt"), raised)

    def deliver(self, *titles):
        for title in titles:
            self.courier.post(Notice("warning", title, "Go and look."))
        for _ in range(4):
            self.seconds += 1000
            self.courier.tick(now := Now(self.seconds, 0.0))
            self.courier.finish(PATIENCE, now)

    def condition(self):
        (line,) = self.courier.conditions()
        return line.message


@pytest.fixture
def base(tmp_path, monkeypatch):
    apprise = pytest.importorskip("apprise", reason="Apprise is not installed")
    monkeypatch.setattr(apprise.NotifyBase, "throttle", lambda *_, **__: None)
    with closing(Journal(tmp_path / "journal.sqlite")) as journal:
        yield Base(tmp_path, journal)


@pytest.mark.parametrize(
    "addresses",
    [f"to={ADA},{GONE}", f"to={ADA}&cc={GONE}", f"to={ADA}&bcc={GONE}", f"cc={ADA}&to={GONE}"],
)
def test_a_refused_address_costs_the_good_one_nothing_and_catches_up(base, mail, addresses):
    base.start(line := f"{mail.url}&{addresses}")
    base.deliver("First", "Second")
    assert mail.subjects == {ADA: ["First", "Second"]}
    assert "cannot reach receiver 1, E-Mail, address 2 (2 messages kept);" in base.condition()
    mail.refused.clear()
    base.start(line, [OPEN])
    base.deliver()
    assert mail.subjects == {ADA: ["First", "Second"], GONE: ["First", "Second"]}


@pytest.mark.parametrize(
    "url",
    [
        "tgram://123456789:abcdefg_hijklmnop/@gone/@kept",
        "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ/#gone/#kept",
        "ntfy://127.0.0.1/gone/kept?mode=private",
    ],
    ids=lambda url: url.partition(":")[0],
)
def test_a_refused_chat_costs_the_good_one_nothing(base, web, url):
    base.start(url)
    base.deliver("First", "Second")
    assert [re.search("First|Second", text)[0] for text in web] == ["First", "Second"]
    assert "address 1 (2 messages kept);" in base.condition()


def test_an_edit_of_the_file_repeats_nothing_and_tells_only_a_new_address(base, mail):
    base.start(f"{mail.url}&to={ADA},{GONE}\n{mail.url}&to={BOB}")
    base.start(f"# Ours\nnight={mail.url}&to={BOB}\n{mail.url}&to={CLEO},{ADA}", [OPEN])
    base.deliver()
    assert mail.subjects == {CLEO: ["Still open"]}
    base.start(f"urls:\n  - {mail.url}:\n    - to: {ADA}\n    - to: {BOB}, {CLEO}\n", [OPEN])
    base.deliver("Next")
    assert mail.subjects == {ADA: ["Next"], BOB: ["Next"], CLEO: ["Still open", "Next"]}


def test_what_is_kept_arrives_once_the_password_is_mended(base, web):
    base.start("json://ada:wrong@127.0.0.1/hook")
    base.courier.post(Notice("warning", "Kept", "Go and look."))
    base.start("json://ada:right@127.0.0.1/hook")
    base.deliver()
    assert len(web) == 1


def test_lines_that_differ_only_in_a_token_are_two_receivers_and_equal_ones_are_one(base, web):
    base.start("\n".join(f"mmost://127.0.0.1/{token}?channel=patrol" for token in "aba"))
    assert base.condition() == "go to 2 receivers"


def test_ids_are_the_same_in_every_process(base, mail):
    base.path.write_text(f"{mail.url}&to={ADA}&cc={BOB},{CLEO},{GONE}&reply={BOB},{CLEO}")
    code = (
        "import pathlib, sys; from tocpur_ros.base.problems.receivers import read_receivers\n"
        "print([r.id for r in read_receivers(pathlib.Path(sys.argv[1]), 'salt')])"
    )
    command = [sys.executable, "-c", code, base.path]
    said = {subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": n}) for n in "123"}
    assert len(said) == 1


def write_urls_another_way(monkeypatch, service):
    usual = type(service).url
    monkeypatch.setattr(type(service), "url", lambda *a, **k: usual(*a, **k) + "&newer=yes")


def test_a_newer_apprise_repeats_nothing(base, mail, monkeypatch):
    base.start(line := f"{mail.url}&to={ADA}")
    base.courier.post(Notice("warning", "Kept", "Go and look."))
    write_urls_another_way(monkeypatch, sys.modules["apprise"].Apprise.instantiate(line))
    base.start(line, [OPEN])
    base.deliver()
    assert mail.subjects == {ADA: ["Kept"]}


@pytest.mark.parametrize("are_urls_as_before", [True, False])
def test_the_last_releases_queues_carry_over(base, mail, monkeypatch, are_urls_as_before):
    lines = [f"{mail.url}&to={ADA}", f"{mail.url}&to={BOB}&cc={CLEO}"]
    services = [sys.modules["apprise"].Apprise.instantiate(line) for line in lines]
    ids = [hashlib.pbkdf2_hmac("sha256", s.url().encode(), b"salt", 50_000).hex() for s in services]
    base.journal.put("notices", {ids[0]: [], ids[1]: [["warning", "Kept", "Go and look."]]})
    if are_urls_as_before:
        lines.reverse()
    else:  # as with several cc, whose order changes with each start
        write_urls_another_way(monkeypatch, services[0])
    for _ in range(2):
        base.start("\n".join([*lines, f"{mail.url}&to=new@example.org"]), [OPEN])
        base.deliver()
        assert mail.subjects == {BOB: ["Kept"], CLEO: ["Kept"], "new@example.org": ["Still open"]}


CALLS = ("@everyone", "hall@here", "<@&42>", "<!channel>", "<users/all>", "@**all**")


@pytest.mark.parametrize(
    "url",
    [
        f"discord://{'1' * 24}/{'t' * 64}",
        f"discord://{'1' * 24}/{'t' * 64}?format=markdown",
        "mmost://127.0.0.1/token",
        "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ",
        "gchat://workspace/key/token",
    ],
    ids=lambda url: url.partition(":")[0],
)
def test_a_name_calls_nobody_in_a_chat(base, web, url):
    base.start(url)
    base.courier.post(Notice("warning", " ".join(CALLS), " ".join(CALLS)))
    base.deliver()
    (text,) = web
    assert [call for call in CALLS if call in text] == []
    assert "everyone" in text and "allow_mentions" not in text


def test_a_mail_carries_a_photo_wherever_the_state_folder_is(base, mail, tmp_path):
    (photo := tmp_path / "night #1? 100% Süd.jpg").write_bytes(b"\xff\xd8\xff photo")
    base.path.write_text(f"{mail.url}&to={ADA}")
    [receiver] = read_receivers(base.path, "salt")
    assert receiver.send(Notice("warning", "Too warm", "Look.", str(photo)))
    assert mail.photos == [photo.read_bytes()]


def test_a_mail_and_a_plain_webhook_get_names_as_they_are(base, mail, web):
    base.start(f"{mail.url}&to={ADA}\njson://127.0.0.1/hook")
    base.deliver("@everyone")
    assert mail.subjects == {ADA: ["@everyone"]} and json.loads(web[0])["title"] == "@everyone"


@pytest.mark.parametrize(("mode", "is_exposed"), [(0o600, False), (0o640, True), (0o604, True)])
def test_a_file_that_others_can_read_gets_a_warning(tmp_path, mode, is_exposed):
    (path := tmp_path / "our alerts.txt").touch()
    path.chmod(mode)
    assert (f"chmod 600 '{path}'" in (exposure_warning(path) or "")) == is_exposed


@pytest.mark.skipif(not ros_is_installed(), reason="ROS 2 is not installed")
def test_the_demo_gives_that_warning_once(base, mail):
    base.path.write_text(f"{mail.url}&to={ADA}")
    base.path.chmod(0o644)
    demo = [
        "demo",
        "--alerts",
        base.path,
        "--rounds",
        "1",
        "--speedup",
        "200",
        "--solver",
        "greedy",
    ]
    command = [sys.executable, "-m", "tocpur_ros", *demo]
    said = subprocess.run(command, capture_output=True, text=True, timeout=600, check=True).stderr
    assert said.count(f"chmod 600 {base.path}") == 1
