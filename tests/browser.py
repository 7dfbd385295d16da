"""Chromium for the tests of pages. MONITOR_SCREENSHOTS names a folder for a picture of each."""

import os
import re
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.needs import program

PATIENCE_MS = 90_000
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
]
MARKUP = '</script><img src=x onerror="document.title=1"> & "naïve" {{ 7*7 }} #?%'


@contextmanager
def chromium():
    path = program("chromium", "apt install chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@contextmanager
def visit(browser, url):
    """A page that must log no error and ask for nothing beyond its own address."""
    page = browser.new_page(viewport={"width": 1360, "height": 860}, timezone_id="Asia/Tokyo")
    page.set_default_timeout(PATIENCE_MS)
    errors, requests = [], []
    page.on("console", lambda entry: entry.type == "error" and errors.append(entry.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(url)
    yield page
    if folder := os.environ.get("MONITOR_SCREENSHOTS"):
        test = re.search(r"::(\w+)", os.environ["PYTEST_CURRENT_TEST"])[1]
        page.screenshot(path=Path(folder) / f"{test}.png")
    assert page.locator("img").count() == 0
    page.close()
    assert errors == []
    assert [each for each in requests if not each.startswith(url)] == []


def drawn(page):
    """The chart's lines and markers, by name."""
    page.wait_for_selector("#chart .scatterlayer .trace")
    traces = page.evaluate("document.getElementById('chart').data")
    return {trace["name"]: trace for trace in reversed(traces)}
