import shutil

import pytest
from playwright.sync_api import sync_playwright

from helpers import OUT

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture
def visit():
    """Open a page. Any script error or request beyond the disk fails the test."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip("no Chromium was found on PATH")
    problems = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program, args=QUIET).new_page(offline=True)
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or problems.append(request)
        )

        def open_page(name):
            page.goto((OUT / name).absolute().as_uri())
            page.wait_for_selector("body[data-ready], body.index")
            return page

        yield open_page
    assert not problems
