import shutil
from contextlib import closing

import pytest

CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome")
PATIENCE_MILLISECONDS = 120_000


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, CHROMIUM_NAMES)), None)
    if program is None:
        pytest.skip(f"needs Chromium: none of {', '.join(CHROMIUM_NAMES)} is on the PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the playwright package")
    playwright.expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with playwright.sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic"]
        with closing(driver.chromium.launch(executable_path=program, args=flags)) as launched:
            yield launched


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


@pytest.fixture
def open_console(browser):
    """Opens a link, and fails on any error or dialog of the page's, or a request to elsewhere."""
    contexts, trouble = [], []

    def open_link(link, width=1280, height=800, **device):
        size = {"width": width, "height": height}
        contexts.append(browser.new_context(viewport=size, **device))
        contexts[-1].set_default_timeout(PATIENCE_MILLISECONDS)
        page, own = contexts[-1].new_page(), link.partition("?")[0]
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith(own) or trouble.append(sent.url))
        page.goto(link)
        return page

    yield open_link
    for context in contexts:
        context.close()
    assert trouble == []
