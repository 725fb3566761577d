"""Stores of summaries alone, and readers of what is written into them."""

import csv
import html
import io
import re

import numpy as np
import pandas as pd

from benchmarks.summaries import entry_of, findings, summary_of

# A record name that means something in HTML and in a URL.
MARKUP = "a <img src=x onerror=alert(1)> & 50% #1?"


def add_record(store, record, bpm=60, episodes=(), seconds=600, **fields):
    times = np.arange(0.5, seconds, 60 / bpm)
    summary = summary_of(
        findings(seconds, times, None, episodes), seconds, fields.get("start_time")
    )
    store.write_entry(entry_of(record, summary, **fields))


def read_parquet(store, name="records"):
    return pd.read_parquet(io.BytesIO(store.files.read(f"population/{name}.parquet")))


def read_csv(store, name="records"):
    content = store.files.read(f"population/{name}.csv").decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(content, newline="")))


def page_text(store, name="population/index.html", section=None):
    """The words of a page, or of one of its sections."""
    page = store.files.read(name).decode()
    if section:
        page = re.search(f'<section id="{section}">.*?</section>', page, re.DOTALL)[0]
    page = re.sub(r"<(style|script)\b.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
    return " ".join(html.unescape(page).split())
