import shutil
from contextlib import closing

import pytest

from tocpur_ros.main import main

NAMES = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, NAMES)), None)
    if program is None:
        pytest.skip(f"needs Chromium: none of {', '.join(NAMES)} is on the PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the playwright package")
    with playwright.sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic"]
        with closing(driver.chromium.launch(executable_path=program, args=flags)) as launched:
            yield launched


@pytest.fixture
def show(browser):
    """Opens a folder's report, and fails on any error, dialog or request of the page's."""
    with closing(browser.new_context(offline=True)) as context:
        page, trouble, opened = context.new_page(), [], []
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url in opened or trouble.append(sent.url))

        def open_report(folder, *flags, out=None):
            assert main(["report", str(folder), *flags, *["--out", str(out)] * bool(out)]) == 0
            opened.extend(photo.as_uri() for photo in folder.glob("files/*/*.jpg") if not flags)
            opened.append((out or folder / "report.html").as_uri())
            page.goto(opened[-1])
            return page

        yield open_report
        assert trouble == []
