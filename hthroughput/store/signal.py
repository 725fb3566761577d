"""A record's samples as a zarr 3 array: every ECG lead, exactly as the reader gave them."""

import math
from dataclasses import dataclass

from hthroughput.readers.recording import Recording, Samples, missing_value
from hthroughput.store.chunks import METADATA, Grid
from hthroughput.store.files import Files
from hthroughput.store.layout import SIGNAL

CHUNK_SECONDS = 1800


def signal_grid(recording: Recording) -> Grid:
    """Half an hour of every lead to a chunk."""
    step = min(math.ceil(CHUNK_SECONDS * recording.fs), recording.n_samples)
    return Grid((len(recording.leads), recording.n_samples), recording.dtype, max(step, 1))


@dataclass(frozen=True)
class SignalWriter:
    """Writes the signal into a data folder. Any process may write any chunk, and write it again."""

    files: Files
    folder: str
    recording: Recording

    def write_chunk(self, number: int, held: Samples, held_start: int) -> None:
        """Store one chunk, from the samples `held` if they cover it, and else from the source."""
        grid = signal_grid(self.recording)
        start, stop = grid.span(number)
        if held_start <= start and stop <= held_start + held.shape[1]:
            samples = held[:, start - held_start : stop - held_start]
        else:
            samples = self.recording.read(start, stop)
        content = grid.encode(samples, missing_value(grid.dtype))
        self.files.write(f"{self.folder}/{SIGNAL}/{grid.name(number)}", content, sync=False)

    def write_metadata(self) -> None:
        """Store the array's zarr.json."""
        leads, grid = self.recording.leads, signal_grid(self.recording)
        attributes = {
            "long_name": "ECG as recorded; millivolts = (value - baseline) / gain",
            "fs": float(self.recording.fs),
            "leads": [lead.name for lead in leads],
            "gain": [float(lead.gain) for lead in leads],
            "baseline": [float(lead.baseline) for lead in leads],
        }
        metadata = grid.metadata(("channel", "sample"), missing_value(grid.dtype), attributes)
        self.files.write(f"{self.folder}/{SIGNAL}/{METADATA}", metadata, sync=False)
