from datetime import date, time

import pytest

from hthroughput.reports.text import Clock, duration, share


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (2.44, "2.4 s"),
        (59.96, "1 min"),
        (125, "2 min 05 s"),
        (3599.9, "1 h"),
        (2_682_000, "31 d 1 h"),
    ],
)
def test_durations_carry_when_rounded(seconds, text):
    assert duration(seconds) == text


def test_a_share_is_never_rounded_to_none_or_all():
    shown = [share(value) for value in (0, 1e-5, 0.5, 0.99999, 1, None)]
    assert shown == ["0%", "<0.1%", "50.0%", ">99.9%", "100%", "–"]


def test_times_name_the_day_only_in_records_longer_than_one():
    assert Clock(86_400, time(9, 30), None).at(60_000) == "02:10:00"
    assert Clock(200_000, time(9, 30), None).at(60_000) == "day 2, 02:10:00"
    assert Clock(200_000, time(9, 30), date(2024, 2, 28)).at(60_000) == "29 Feb, 02:10:00"
    assert Clock(86_400, None, None).at(86_400) == "24:00:00"


def test_ticks_fall_on_round_clock_times():
    assert Clock(86_400, time(9, 30), None).ticks()[:2] == [(1800, "10:00"), (9000, "12:00")]
    month = Clock(31 * 86_400, time(12), date(2025, 1, 1)).ticks()
    assert [label for _, label in month[:2]] == ["2 Jan", "5 Jan"]
