from datetime import date, time

import numpy as np
import pytest

from benchmarks.summaries import findings, summary_of
from hthroughput.reports.record.periods import day_rows, hour_rows
from hthroughput.reports.text import Clock


def test_a_long_record_is_told_by_calendar_days():
    hour, start = 3600, time(18)
    seconds = 80 * hour
    times = np.concatenate([np.arange(0, 3 * hour, 2), np.arange(3 * hour, 6 * hour, 1)])
    arrays = findings(seconds, times, episodes=[(6 * hour, seconds, "NOISE")])
    clock = Clock(seconds, start, date(2025, 12, 31))
    hours = hour_rows(summary_of(arrays, seconds, start)["hourly"], clock)
    first, second, *_, last = day_rows(hours, clock)
    assert [(day["label"], day["seconds"] / hour) for day in (first, second, last)] == [
        ("31 Dec", 6),
        ("1 Jan", 24),
        ("4 Jan", 2),
    ]
    rates = [first[f"{name}_hr_bpm"] for name in ("min", "mean", "max")]
    assert rates == pytest.approx([30, 45, 60])
    assert (second["readable_s"], second["v_beats"], second["mean_hr_bpm"]) == (0, None, None)
    assert not day_rows(hours[:48], clock)
