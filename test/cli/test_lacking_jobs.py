"""What `plan`, `simulate` and the Python interface say of a job that no robot has."""

import json

import pytest

import tocpur_ros as tocpur
from tocpur_ros.main import main

NOTICE = "No robot has the job 'heat', and so none serves 'a'. Add it to a robot's 'jobs'."


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.yaml").write_text(
        "places:\n  depot: {x: 0, y: 0}\n  a: {x: 3, y: 0, jobs: [heat]}\n  b: {x: 6, y: 0}\n"
        "edges: [[depot, a], [a, b]]\n"
    )
    (tmp_path / "fleet.yaml").write_text("robots:\n  ada: {budget: 50}\n")


@pytest.mark.parametrize(
    ("command", "status"),
    [("plan", 0), ("simulate --rounds 2", 3), ("simulate --mode continuous --duration 5min", 3)],
)
def test_the_job_is_named_and_robots_without_a_file_have_it(capsys, command, status):
    def run(*fleet):
        code = main([*command.split(), "site.yaml", "--json", "--work-limit", "0.1", *fleet])
        out, err = capsys.readouterr()
        return code, json.loads(out)["unreachable"], " ".join(err.split())

    code, unreachable, said = run("--fleet", "fleet.yaml")
    assert (code, unreachable) == (status, ["a"])
    assert NOTICE in said
    assert "reach" not in said
    assert "budget" not in said
    assert run("--robots", "1", "--budget", "50")[:2] == (0, [])


def test_the_python_interface_names_the_job(capsys):
    site, fleet = tocpur.load_site("site.yaml"), [tocpur.Robot("ada", budget=50)]
    assert tocpur.plan(site, fleet).unreachable == ("a",)
    assert NOTICE in " ".join(capsys.readouterr().err.split())
    assert tocpur.simulate(site, fleet, 1).unreachable == ("a",)
