import json
import signal
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from editor_cases import ROOMS, write_map

from tocpur_ros.console.editor import ACTIONS
from tocpur_ros.main import main
from tocpur_ros.site.reading.loading import load_site

WITHOUT_ROS = (
    "import sys; sys.modules['rclpy'] = None; from tocpur_ros.main import main; sys.exit(main())"
)


def test_it_needs_no_ros_guards_every_route_and_keeps_unsaved_work(tmp_path, monkeypatch):
    monkeypatch.delenv("TOCPUR_TOKEN", raising=False)
    write_map(tmp_path)
    (site := tmp_path / "site.yaml").write_text(ROOMS)
    command = [sys.executable, "-c", WITHOUT_ROS, "site", "edit", str(site)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as editor:
        try:
            link = urlsplit(editor.stdout.readline().split()[-1])
            token = link.query.removeprefix("token=")
            own = {"Authorization": f"Bearer {token}"}

            def status(path, headers, body=None):
                with closing(HTTPConnection(link.netloc, timeout=120)) as connection:
                    connection.request("GET" if body is None else "POST", path, body, headers)
                    return connection.getresponse().status

            assert link.hostname == "127.0.0.1"
            routes = dict.fromkeys(("/", "/api/site", "/api/faults"))
            routes |= {f"/api/{action}": "{}" for action in (*ACTIONS.split("|"), "spot")}
            for path, body in routes.items():
                assert status(path, {}, body) == 401
                assert status(path, own | {"Host": "other.example"}, body) == 403
                assert status(path, own | {"Origin": "http://other.example"}, body) == 403
            assert status("/api/save", own) == 405
            assert status("/api/add", own | {"Content-Length": "99999"}, "") == 413
            assert status("/api/add", own, "[") == 400
            assert status("/api/add", own, json.dumps({"x": 2, "y": 2})) == 200
            editor.send_signal(signal.SIGINT)
            said = editor.communicate(timeout=120)[1]
        finally:
            editor.kill()
    assert editor.returncode == 0 and token not in said and "Traceback" not in said
    assert site.read_text() == ROOMS and "site.edited.yaml" in said
    assert len(load_site(tmp_path / "site.edited.yaml").places) == 4


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (None, "there is no such file"),
        ("places: [", "not valid YAML"),
        (ROOMS.replace("y: 4}", "y: 4, rat: 1}", 1), "line 3: place 'depot' has an unknown key"),
        (ROOMS.replace("rooms", "gone"), "'map' cannot be used"),
        ("n 3\nm 1\ntmax 9\n0 0 0\n1 2 5\n4 0 0\n", "Convert it with `tocpur site import"),
    ],
)
def test_a_file_that_cannot_be_edited_is_refused_with_the_reason(tmp_path, capsys, text, reason):
    write_map(tmp_path)
    if text:
        (tmp_path / "site.yaml").write_text(text)
    assert main(["site", "edit", str(tmp_path / "site.yaml")]) == 2
    assert reason in capsys.readouterr().err
