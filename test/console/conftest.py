import pytest

PATIENCE_MILLISECONDS = 120_000


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE_MILLISECONDS)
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
