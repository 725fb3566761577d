import shutil
from dataclasses import replace
from datetime import date, time

import numpy as np
import pytest

from hthroughput.readers.array import from_array
from hthroughput.store.store import Store
from hthroughput.synthetic import generate
from tests.reports.stores import MARKUP
from tests.store.stored import store_recording

_CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_EVENTS = [
    *[("sinus", 70), ("ectopic", 60), ("pause", 4), ("sinus", 30), ("af", 90), ("sinus", 30)],
    *[("missing", 20), ("sinus", 30), ("vt", 15), ("vf", 30), ("sinus", 30)],
]


@pytest.fixture
def store(tmp_path):
    return Store.create(tmp_path / "store")


@pytest.fixture(scope="session")
def _analysed(tmp_path_factory):
    store = Store.create(tmp_path_factory.mktemp("analysed"))
    events = from_array(generate(_EVENTS).signal, 250, ["II", "<b>V1</b>"])
    start = {"start_time": time(23, 58), "start_date": date(2025, 3, 1)}
    store_recording(
        store, "ward 1/events", replace(events, **start, subject={"age": 61, "sex": "F"})
    )
    sinus = generate([("sinus", 60)], fs=360).signal
    store_recording(store, MARKUP, from_array(sinus, 360))
    store_recording(store, "tiny", from_array(sinus[:1, :500], 360))
    store_recording(store, "flat", from_array(np.zeros((2, 250 * 60)), 250))
    return store


@pytest.fixture
def analysed(_analysed, tmp_path):
    """A store of synthetic records that went through the whole analysis."""
    return Store.open(shutil.copytree(_analysed.files.url(), tmp_path / "analysed"))


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        pytest.skip("needs Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=_CHROMIUM_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A tab that fails its test on any console message, dialog, or request for more than a page."""
    tab = browser.new_page()
    tab.set_default_timeout(120_000)
    trouble = []
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        tab.on(event, trouble.append)
    requests = []
    tab.on("request", requests.append)
    yield tab
    others = [r.url for r in requests if r.resource_type != "document" or r.url[:5] != "file:"]
    tab.close()
    assert not trouble + others
