from datetime import time

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import binomtest

from hthroughput.reports.flags import FLAGS
from hthroughput.reports.population.statistics import Day, find_groups, prevalence
from hthroughput.reports.population.tables import tabulate
from tests.reports.stores import add_record

SUSTAINED_VT = next(flag for flag in FLAGS if flag.name == "Sustained VT")


@pytest.mark.parametrize(("cases", "total"), [(0, 7), (3, 10), (5, 5), (12, 4000)])
def test_prevalence_has_wilsons_interval_over_the_records_that_could_show_it(cases, total):
    others = total - cases
    records = pa.table(
        {
            "vt_episodes": [1] * cases + [0] * others + [None],
            "vt_longest_s": [30.0] * cases + [None] * (others + 1),
        }
    )
    low, high = binomtest(cases, total).proportion_ci(method="wilson")
    expected = (cases, total, cases / total, low, high)
    assert prevalence(records, SUSTAINED_VT) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("cells", "sizes"),
    [
        (["b", "NA", None, "b"], {"b": 2, "NA": 1}),
        (["10", "9", "9"], {"9": 2, "10": 1}),
        ([*map(str, range(8)), "NA"], {"0 to 1": 2, "2 to 3": 2, "4 to 5": 2, "6 to 7": 2}),
        ([*"aabbccddeefg", None], dict.fromkeys("abcde", 2) | {"2 other values": 2}),
    ],
)
def test_groups(cells, sizes):
    groups = find_groups(pa.chunked_array([cells]))
    assert [(name, members.sum()) for name, members in groups.items()] == list(sizes.items())


def test_the_day_is_over_readable_time_and_by_the_clock(store):
    add_record(store, "a", 60, [(0, 300, "NOISE"), (300, 400, "AFIB")], start_time=time(3))
    add_record(store, "b", 100, start_time=time(3, 55))
    add_record(store, "no clock", 150, [(0, 600, "AFIB")])
    tables = tabulate(store.entries())
    day = Day(tables.records, tables.hourly)
    assert day.included.tolist() == [True, True, False]
    np.testing.assert_allclose(day.per_second("af_s")[2:6], [np.nan, 100 / 600, 0, np.nan])
    np.testing.assert_allclose(day.heart_rate([day.included])[0][1, 3:5], [80, 100])
