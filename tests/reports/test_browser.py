"""Both pages in headless Chromium. The `page` fixture fails on console output or a request."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest

from hthroughput.reports.population import write_population
from hthroughput.reports.record import write_reports
from hthroughput.store.entry import Failure
from tests.reports.stores import MARKUP, add_record

SCRIPT = "</script><script>alert(1)</script>"


def listed(page):
    return page.locator("#list tbody th").all_inner_texts()


def assert_links_lead_somewhere(page):
    for link in page.eval_on_selector_all("a", "links => links.map(link => link.href)"):
        target = urlparse(link)
        assert Path(url2pathname(target.path)).is_file(), link
        assert not target.fragment or page.locator(f"#{target.fragment}").count() == 1, link


def test_the_population_page_leads_to_the_reports(analysed, page, tmp_path):
    location = analysed.files.url()
    (tmp_path / "cohort.csv").write_text(f"record,<i>arm\nflat,{SCRIPT}\ntiny,B\n{SCRIPT},B\n")
    analysed.write_failure(Failure("<u>lost", "", SCRIPT))
    write_reports(location)
    page.goto(Path(write_population(location, tmp_path / "cohort.csv", "<i>arm").page).as_uri())
    assert listed(page) == ["ward 1/events", "flat", "tiny"]
    for section in ("records", "groups", "failures"):
        assert SCRIPT in page.inner_text(f"#{section}")
    page.select_option("#show", "all")
    assert_links_lead_somewhere(page)

    page.fill("#search", "IMG 50%")
    assert listed(page) == [MARKUP]
    page.click("#list a")
    page.wait_for_selector("#strips")
    assert page.inner_text("h1") == MARKUP
    assert page.locator("img, script").count() == 0


def test_the_list_searches_filters_sorts_and_pages(store, page):
    add_record(store, "r00", episodes=[(0, 60, "AFIB")])
    entry = store.entry("r00")
    for n in range(1, 50):
        summary = entry.summary | {"mean_hr_bpm": 60 + n, "af_episodes": int(n < 30)}
        store.write_entry(replace(entry, record=f"r{n:02}", summary=summary))
    add_record(store, "vf", 50, [(0, 60, "VF")])
    page.goto(Path(write_population(store.files.url()).page).as_uri())
    assert (listed(page)[:2], page.inner_text("#shown")) == (["vf", "r00"], "1 to 20 of 31")
    page.click("#next")
    assert listed(page)[-1] == "r29"
    assert page.is_disabled("#next")

    page.fill("#search", "r4")
    assert listed(page) == [f"r{n}" for n in range(40, 50)]
    assert page.locator("#list a").count() == 0, "these have no report, and none will follow"
    page.fill("#search", "nobody")
    assert (listed(page), page.inner_text("#shown")) == ([], "No such records")
    page.fill("#search", "")
    page.select_option("#show", label="VF")
    assert listed(page) == ["vf"]
    page.select_option("#show", "all")
    for first in ("r49", "vf"):
        page.click("#list button:text('Mean bpm')")
        assert listed(page)[0] == first


def test_reports_open_and_print_to_scale(analysed, page):
    for path in sorted(write_reports(analysed.files.url()).written):
        page.goto(Path(path).as_uri())
        assert_links_lead_somewhere(page)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert "<b>V1</b>" in page.inner_text("header")
    page.emulate_media(media="print")
    width = page.locator(".strip svg").first.bounding_box()["width"]
    assert width / 96 * 25.4 == pytest.approx(25 * 7.4, abs=0.2)
    assert 4 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 10
