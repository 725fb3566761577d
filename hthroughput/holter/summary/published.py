"""How the papers' own numbers and verdicts are distributed over a record."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import Verdict
from hthroughput.settings import Settings

PERCENTILES = (5, 25, 50, 75, 95)
# A portrait stands for the time since the one before, but not for a whole gap.
_LONGEST_PORTRAIT_STEP = 3.0


@dataclass(frozen=True)
class Measure:
    """One number of a method. `thresholds` maps a short name to a setting of `method`."""

    method: str
    label: str
    axis: str
    thresholds: dict[str, str] = field(default_factory=dict)
    verdict: str = ""

    def limits(self, settings: Settings) -> dict[str, float]:
        """The thresholds under these settings."""
        section = getattr(settings, self.method)
        return {name: getattr(section, key) for name, key in self.thresholds.items()}


MEASURES = {
    "cpsd_index": Measure(
        "cpsd", "CPSD index", "cpsd_window", {"af": "af_above", "vf": "vf_above"}, "cpsd_verdict"
    ),
    "cpsd_filled": Measure(
        "cpsd", "CPSD filled share DA", "cpsd_window", {"reference": "reference_filled_max"}
    ),
    "der_euc_qs_ms": Measure("der_euc", "der-euc Q to S, ms", ""),
    "sht_complexity": Measure(
        "cm_sht",
        "CM-SHT complexity C",
        "sht_window",
        {"vt_mean": "vt_mean", "vf_mean": "vf_mean"},
        "sht_verdict",
    ),
    "j_index": Measure("index_j", "Index J", "portrait", {"alarm": "alarm_above"}),
    "boxes_a": Measure(
        "three_boxes",
        "Three boxes P(a), %",
        "boxes_window",
        {"limit": "a_percent"},
        "boxes_verdict",
    ),
    "boxes_b": Measure(
        "three_boxes", "Three boxes P(b), %", "boxes_window", {"limit": "b_percent"}
    ),
    "boxes_c": Measure(
        "three_boxes", "Three boxes P(c), %", "boxes_window", {"limit": "c_percent"}
    ),
}


def describe_methods(
    arrays: Mapping[str, NDArray[Any]], fs: float, settings: Settings
) -> dict[str, list[dict[str, Any]]]:
    """For each measure of the methods that ran, one description per analysed lead."""
    described = {}
    for name, measure in MEASURES.items():
        if name in arrays:
            rows = list(arrays[name])
        elif name == "der_euc_qs_ms" and "der_euc_r" in arrays:
            rows = [_trough_widths(arrays, lead, fs) for lead in range(len(arrays["quality"]))]
        else:
            continue
        weights = None
        if measure.axis == "portrait":
            weights = np.minimum(np.diff(arrays["portrait"], prepend=0), _LONGEST_PORTRAIT_STEP)
        described[name] = [_describe(row, weights, measure.limits(settings)) for row in rows]
        for entry, verdicts in zip(described[name], arrays.get(measure.verdict, ()), strict=False):
            entry["verdicts"] = _verdict_shares(verdicts)
    return described


def _trough_widths(arrays: Mapping[str, NDArray[Any]], lead: int, fs: float) -> NDArray[Any]:
    own = arrays["der_euc_lead"] == lead
    q, s = arrays["der_euc_q"][own], arrays["der_euc_s"][own]
    return np.where((q >= 0) & (s >= 0), (s - q) * (1000 / fs), np.nan)


def _describe(
    values: NDArray[Any], weights: NDArray[Any] | None, limits: dict[str, float]
) -> dict[str, Any]:
    defined = np.isfinite(values)
    values = values[defined]
    if not len(values):
        return {"defined": 0, "reason": "the method is undefined throughout this lead"}
    weights = None if weights is None else weights[defined]
    ranks = np.rint(np.array(PERCENTILES) / 100 * (len(values) - 1)).astype(int)
    return {
        "defined": len(values),
        "percentiles": [round(value, 4) for value in np.sort(values)[ranks].tolist()],
        "above": {
            name: round(float(np.average(values > limit, weights=weights)), 6)
            for name, limit in limits.items()
        },
    }


def _verdict_shares(verdicts: NDArray[np.uint8]) -> dict[str, float]:
    counts = np.bincount(verdicts[verdicts != Verdict.UNDEFINED]).tolist()
    return {Verdict(code).name: round(n / sum(counts), 6) for code, n in enumerate(counts) if n}
