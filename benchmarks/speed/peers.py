"""The yardsticks: R peaks alone, on each lead of each record.

python -m benchmarks.speed.peers neurokit2|sleepecg PROCESSES RECORD...
"""

import sys
from functools import partial
from multiprocessing import get_context


def count_peaks(peer: str, name: str) -> int:
    """Read a record whole, as the peers' users do, and find the R peaks of every lead."""
    import wfdb

    record = wfdb.rdrecord(name)
    if peer == "sleepecg":
        import sleepecg

        return sum(len(sleepecg.detect_heartbeats(lead, record.fs)) for lead in record.p_signal.T)
    import neurokit2

    peaks = 0
    for lead in record.p_signal.T:
        clean = neurokit2.ecg_clean(lead, sampling_rate=record.fs)
        peaks += len(neurokit2.ecg_peaks(clean, sampling_rate=record.fs)[1]["ECG_R_Peaks"])
    return peaks


def main() -> None:
    """Print the number of peaks."""
    peer, processes, *names = sys.argv[1:]
    count = partial(count_peaks, peer)
    if int(processes) == 1:
        print(sum(map(count, names)))
    else:
        with get_context("spawn").Pool(int(processes)) as pool:
            print(sum(pool.map(count, names, chunksize=1)))


if __name__ == "__main__":
    main()
