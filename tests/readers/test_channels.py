import numpy as np
import pytest

from hthroughput.errors import RecordError, UsageError
from hthroughput.readers.array import from_array
from hthroughput.readers.channels import find_ecg
from hthroughput.readers.leads import choose_leads
from tests.readers.files import FS, GAIN, assert_holds, steps

TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def test_ecg_is_told_from_other_signals():
    ecg = [*TWELVE, "MLII", "ML2", "MV2", "CM5", "CC5", "D3", "mod.V1", "ECG1", "EKG", "V", "MCL1"]
    ecg += ["vx", "V4R", "E-S", "Lead II", "ECG LL-RA", "chest_ecg", "X"]
    other = ["EEG C3-A2", "C3", "Fp1", "EOG(L)", "EMG", "RESP", "PLETH", "ECG HR", "LOC", "X1"]
    names = ecg + other
    assert find_ecg(names, ["mV"] * len(names)) == (list(range(len(ecg))), ())
    assert find_ecg(["II", "X", "ECG"], ["mmHg", "", "bpm"])[0] == []


@pytest.mark.parametrize(
    ("names", "chosen", "warns"),
    [
        (["MLII", "Nehb D"], [0, 1], False),
        (["A", "B"], [0, 1], True),
        (["ch1", "Accel"], [0], True),
        (["Cz", "X1"], [], True),
    ],
)
def test_unknown_names_count_only_where_nothing_speaks_against_it(names, chosen, warns):
    found, warnings = find_ecg(names, ["uV"] * len(names))
    assert (found, bool(warnings)) == (chosen, warns)


def named(names):
    return from_array(np.zeros((len(names), 100)), FS, names)


@pytest.mark.parametrize(
    ("names", "wanted", "chosen"),
    [
        (TWELVE, None, (1, 6, 10)),
        ([f"ECG {name}" for name in TWELVE[:8]], None, (0, 1, 6)),
        (list("abcd"), None, (0, 1, 2)),
        (["V5", "II"], None, (0, 1)),
        (TWELVE, "all", tuple(range(12))),
        (TWELVE, "v2, AVF", (7, 5)),
        (TWELVE, ["3", 0, "I"], (3, 0)),
        (TWELVE, 0, (0,)),
        (["ECG", "ECG"], ["ECG_2"], (1,)),
    ],
)
def test_choice_of_leads(names, wanted, chosen):
    assert choose_leads(named(names), wanted) == chosen


@pytest.mark.parametrize("wanted", ["V1", [2], [-1]])
def test_an_absent_lead_lists_those_there_are(wanted):
    with pytest.raises(RecordError, match=r"0 \(I\), 1 \(II\)"):
        choose_leads(named(["I", "II"]), wanted)


def test_arrays_in_any_orientation_and_unit():
    assert_holds(from_array(steps() / GAIN, FS), steps())
    assert_holds(from_array(steps().T * 5, FS, units="µV"), steps())
    assert_holds(from_array(list(steps()[:, 0] / GAIN / 1000), FS, "II", "V"), steps()[:, :1])
    masked = np.ma.masked_greater(steps() * 5, 500)
    assert_holds(from_array(masked, FS, units="uV"), (masked / 5).filled(np.nan))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([], FS), "shape"),
        ((np.zeros((2, 2, 9)), FS), "shape"),
        (([[1, 2], [3]], FS), "one length"),
        ((["a"], FS), "real numbers"),
        (([1.0], None), "fs"),
        (([1.0], np.nan), "outside the limits"),
        (([1.0], FS, ["I", "II"]), "2 names for 1"),
        (([1.0], FS, None, "mmHg"), "units"),
    ],
)
def test_bad_arrays(arguments, cause):
    with pytest.raises(UsageError, match=cause):
        from_array(*arguments)
