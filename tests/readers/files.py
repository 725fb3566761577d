"""One synthetic ECG, and writers that put it into each format without the package's help."""

import struct
from functools import cache

import edfio
import numpy as np
import wfdb

from hthroughput.readers.recording import to_millivolts
from hthroughput.readers.sources import find_sources, open_source
from hthroughput.synthetic import generate

FS = 360
GAIN = 200
PATIENT = "Roe"


@cache
def steps(seconds=10):
    """Two leads as (samples, leads), in steps of 5 µV."""
    return np.rint(generate([("ectopic", seconds)], FS).signal.T * GAIN).astype(np.int16)


def open_path(path, fs=None):
    (source,) = find_sources([path])
    return open_source(source, fs)


def millivolts(recording):
    """Everything as (samples, leads), after checking that ranges agree with the whole."""
    n = recording.n_samples
    whole = recording.read(0, n)
    assert whole.shape == (len(recording.leads), n)
    assert whole.dtype == recording.dtype
    for start, stop in [(0, 0), (n, n), (1, n // 3 + 1), (n // 2 + 1, n), (n - 1, n)]:
        np.testing.assert_array_equal(recording.read(start, stop), whole[:, start:stop])
    return np.array(list(map(to_millivolts, whole, recording.leads))).T


def assert_holds(recording, expected_steps, fs=FS):
    assert recording.fs == fs
    np.testing.assert_allclose(millivolts(recording), expected_steps / GAIN, atol=2e-6, rtol=1e-6)


def write_wfdb(record, samples, fmt="16", names=("MLII", "V1"), gain=GAIN, units=None):
    count = samples.shape[1]
    record.parent.mkdir(parents=True, exist_ok=True)
    wfdb.wrsamp(
        record.name,
        FS,
        list(units or ["mV"] * count),
        list(names),
        d_signal=samples.astype(int),
        fmt=[fmt] * count,
        adc_gain=[gain] * count,
        baseline=[0] * count,
        write_dir=str(record.parent),
    )
    return record.with_suffix(".hea")


def write_edf(path, channels, bdf=False, **fields):
    """Channels are (label, steps, rate), stored in µV."""
    signal, file = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    signals = [
        signal(
            values * 5.0,
            rate,
            label=label,
            physical_dimension="uV",
            physical_range=(-32768 * 5, 32767 * 5),
            digital_range=(-32768, 32767),
        )
        for label, values, rate in channels
    ]
    file(signals, patient=edfio.Patient(name=PATIENT), **fields).write(path)
    return path


def ishne(samples, count=None, fs=FS, notes=b""):
    n_leads = samples.shape[1]
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    count = len(samples) if count is None else count
    struct.pack_into("<4i", header, 10, len(notes), count, 522, 522 + len(notes))
    header[68 : 68 + len(PATIENT)] = PATIENT.encode()
    struct.pack_into("<13h", header, 132, 5, 2, 1952, 4, 3, 2021, 0, 0, 0, 9, 30, 15, n_leads)
    struct.pack_into("<12h", header, 158, *[6, 11, *[-9] * 10])
    struct.pack_into("<12h", header, 206, *[5000] * n_leads, *[-9] * (12 - n_leads))
    struct.pack_into("<h", header, 272, fs)
    return bytes(header) + notes + samples.astype("<i2").tobytes()


def table(header, row, samples=None, fs=FS):
    """Format `row` with n, t (s), ms, clock, the leads a and b in mV, and ua, the first in µV."""
    lines = [header] if header else []
    for n, (a, b) in enumerate((steps() if samples is None else samples) / GAIN):
        t = n / fs
        clock = "{}:{:06.3f}".format(*divmod(round(t, 3), 60)).replace(".0:", ":")
        lines.append(row.format(n=n, t=t, ms=t * 1e3, clock=clock, a=a, b=b, ua=round(a * 1e3)))
    return "\n".join(lines) + "\n"


APPLE = (
    f'Name,Jane {PATIENT}\nDate of Birth,"Feb 5, 1952"\nRecorded Date,2020-02-06 09:14:40 -0400\n'
    'Classification,Sinus Rhythm\nSymptoms,\nSoftware Version,1.51\nDevice,"Watch5,4"\n'
    "Sample Rate,513.625 hertz\n\n\nLead,Lead I\nUnit,µV\n"
)
