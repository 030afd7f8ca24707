import pytest

from tocpur_ros.main import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `tocpur` in the test's folder. Gives its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(line.split(" "))
        except SystemExit as error:
            status = error.code
        return status, "".join(capsys.readouterr())

    return run
