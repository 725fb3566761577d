"""The registry of result variables. It drives the store, the exports and the specification."""

from dataclasses import dataclass
from enum import IntEnum

from hthroughput.codes import BeatType, Quality, Rhythm, Verdict


@dataclass(frozen=True)
class Variable:
    """One stored array. Undefined values are NaN in floats and -1 in signed integers."""

    name: str
    dims: tuple[str, ...]
    dtype: str
    units: str
    description: str
    codes: type[IntEnum] | None = None


_SECOND = ("second",)
_BEAT = ("beat",)
_LEAD_BEAT = ("lead", "beat")
_CPSD = ("lead", "cpsd_window")
_SHT = ("lead", "sht_window")
_BOXES = ("lead", "boxes_window")
_PORTRAIT = ("lead", "portrait")
_PEAK = ("der_euc_peak",)

_FINDINGS = (
    Variable("quality", ("lead", "second"), "uint8", "1", "Usable, or why not", Quality),
    Variable("rhythm", _SECOND, "uint8", "1", "Rhythm at the middle of each second", Rhythm),
    Variable("beat_sample", _BEAT, "int64", "sample", "Position of the beat"),
    Variable("beat_type", _BEAT, "uint8", "1", "Class of the beat", BeatType),
    Variable("qrs_onset", _BEAT, "int64", "sample", "Start of the QRS complex, over all leads"),
    Variable("qrs_offset", _BEAT, "int64", "sample", "End of the QRS complex, over all leads"),
    Variable("episode_start", ("episode",), "int64", "sample", "First sample of the episode"),
    Variable("episode_stop", ("episode",), "int64", "sample", "First sample after the episode"),
    Variable("episode_rhythm", ("episode",), "uint8", "1", "Rhythm of the episode", Rhythm),
    Variable("pause_start", ("pause",), "int64", "sample", "The beat before the pause"),
    Variable("pause_stop", ("pause",), "int64", "sample", "The beat after the pause"),
)

_METHODS = (
    Variable("cpsd_window", ("cpsd_window",), "float64", "s", "Start of the CPSD window"),
    Variable("cpsd_reference", ("lead",), "float64", "s", "Start of the reference window"),
    Variable("cpsd_filled", _CPSD, "float32", "1", "Share of cells visited, DA"),
    Variable("cpsd_difference", _CPSD, "int32", "1", "Cells that differ from the reference, CV"),
    Variable("cpsd_index", _CPSD, "float32", "1", "CV over the first CV"),
    Variable("cpsd_verdict", _CPSD, "uint8", "1", "Verdict of CPSD as published", Verdict),
    Variable("der_euc_lead", _PEAK, "uint8", "1", "Position in `lead` of the peak's lead"),
    Variable("der_euc_r", _PEAK, "int64", "sample", "R point by der-euc as printed"),
    Variable("der_euc_q", _PEAK, "int64", "sample", "Q trough of that R point"),
    Variable("der_euc_s", _PEAK, "int64", "sample", "S trough of that R point"),
    Variable("beat_q", _LEAD_BEAT, "int64", "sample", "Q trough of the beat, by der-euc's rule"),
    Variable("beat_s", _LEAD_BEAT, "int64", "sample", "S trough of the beat, by der-euc's rule"),
    Variable("sht_window", ("sht_window",), "float64", "s", "Start of the CM-SHT window"),
    Variable("sht_count", _SHT, "int16", "1", "Lempel-Ziv count c"),
    Variable("sht_complexity", _SHT, "float32", "1", "Normalised complexity C"),
    Variable(
        "sht_verdict",
        _SHT,
        "uint8",
        "1",
        "Wald's test starting at this window; undefined outside VT and VF episodes",
        Verdict,
    ),
    Variable("portrait", ("portrait",), "float64", "s", "Time of the beat that ends the portrait"),
    Variable("j_count", _PORTRAIT, "int32", "1", "Pixels visited by the portrait"),
    Variable("j_mean", _PORTRAIT, "float32", "1", "Running mean of the counts"),
    Variable("j_sd", _PORTRAIT, "float32", "1", "Running standard deviation of the counts"),
    Variable("j_cv", _PORTRAIT, "float32", "1", "Running coefficient of variation"),
    Variable("j_skewness", _PORTRAIT, "float32", "1", "Running skewness"),
    Variable("j_kurtosis", _PORTRAIT, "float32", "1", "Running kurtosis, not excess"),
    Variable("j_index", _PORTRAIT, "float32", "1", "Index J"),
    Variable("boxes_window", ("boxes_window",), "float64", "s", "Start of the three-box window"),
    Variable("boxes_a", _BOXES, "float32", "%", "Points in box a, P(a)"),
    Variable("boxes_b", _BOXES, "float32", "%", "Points in box b, P(b)"),
    Variable("boxes_c", _BOXES, "float32", "%", "Points in box c, P(c)"),
    Variable("boxes_verdict", _BOXES, "uint8", "1", "Verdict of three boxes as published", Verdict),
)

VARIABLES = {variable.name: variable for variable in _FINDINGS + _METHODS}
