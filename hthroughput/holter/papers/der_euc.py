"""The two stages of der-euc: its own detector, and its rule for Q and S on the findings' beats."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.beats.stage import DETECTION, detected_points
from hthroughput.holter.morphology.typed_beats import BEATS
from hthroughput.holter.stage import BlockInputs, RecordInputs, Stage, Step, all_but, variable
from hthroughput.settings import FS
from hthroughput.signal.blocks import Block
from hthroughput.signal.filters import Band

_PEAKS = "der_euc_peak"
_BY_PEAK = ("position", "height", "reach", "distance", "amplitude", "floor")
_DETECTOR = ("learning_seconds", "threshold_share", "threshold_peaks")


@dataclass(frozen=True)
class Candidates:
    """The fields of `methods.der_euc.Peaks` for all leads, and how many peaks each lead has."""

    counts: NDArray[np.intp]
    position: NDArray[np.int32]
    height: NDArray[np.float32]
    reach: NDArray[np.int16]
    distance: NDArray[np.int16]
    amplitude: NDArray[np.float32]
    floor: NDArray[np.float32]
    learnt: tuple[float | None, ...]


@dataclass(frozen=True)
class DerEuc:
    """The R, Q and S points of the detector as printed, lead after lead."""

    der_euc_lead: Annotated[
        NDArray[np.uint8], variable(_PEAKS, "uint8", "1", "Position in `lead` of the peak's lead")
    ]
    der_euc_r: Annotated[
        NDArray[np.int64], variable(_PEAKS, "int64", "sample", "R point by der-euc as printed")
    ]
    der_euc_q: Annotated[
        NDArray[np.int64], variable(_PEAKS, "int64", "sample", "Q trough of that R point")
    ]
    der_euc_s: Annotated[
        NDArray[np.int64], variable(_PEAKS, "int64", "sample", "S trough of that R point")
    ]
    der_euc_q_mv: Annotated[
        NDArray[np.float32], variable(_PEAKS, "float32", "mV", "Filtered amplitude at that Q")
    ]
    der_euc_s_mv: Annotated[
        NDArray[np.float32], variable(_PEAKS, "float32", "mV", "Filtered amplitude at that S")
    ]


@dataclass(frozen=True)
class BlockTroughs:
    """The `methods.der_euc.Troughs` of a block's beats, as (leads, beats, 2)."""

    distance: NDArray[np.int16]
    amplitude: NDArray[np.float32]


@dataclass(frozen=True)
class BeatTroughs:
    """Q and S of each beat of the findings."""

    beat_q: Annotated[
        NDArray[np.int64],
        variable("lead beat", "int64", "sample", "Q trough of the beat, by der-euc's rule"),
    ]
    beat_s: Annotated[
        NDArray[np.int64],
        variable("lead beat", "int64", "sample", "S trough of the beat, by der-euc's rule"),
    ]
    beat_q_mv: Annotated[
        NDArray[np.float32], variable("lead beat", "float32", "mV", "Filtered amplitude at that Q")
    ]
    beat_s_mv: Annotated[
        NDArray[np.float32], variable("lead beat", "float32", "mV", "Filtered amplitude at that S")
    ]


def _measure_peaks(block: Block, inputs: BlockInputs) -> Candidates:
    from hthroughput.methods.der_euc import guess_peaks

    leads = guess_peaks(block, inputs.settings.der_euc)
    return Candidates(
        counts=np.array([len(peaks.position) for peaks in leads]),
        learnt=tuple(peaks.learnt for peaks in leads),
        **{name: np.concatenate([vars(peaks)[name] for peaks in leads]) for name in _BY_PEAK},
    )


def _conclude_peaks(inputs: RecordInputs) -> DerEuc:
    from hthroughput.methods.der_euc import Peaks, State, detect, exact_peaks, trough_points
    from hthroughput.signal.windows import to_samples

    settings, recording = inputs.settings.der_euc, inputs.recording

    def own_peaks(lead: int, found: Candidates) -> Peaks:
        own = slice(found.counts[:lead].sum(), found.counts[: lead + 1].sum())
        columns = {name: vars(found)[name][own] for name in _BY_PEAK}
        return Peaks(**columns, learnt=found.learnt[lead])

    def read_again(lead: int, number: int, state: State) -> Peaks:
        block = inputs.block(number)
        return exact_peaks(block, block.traces[lead], state, settings)

    columns = []
    for lead in range(len(inputs.leads)):
        blocks = (
            (extent.start * FS, own_peaks(lead, one)) for extent, one in inputs.measures(DER_EUC)
        )
        r, troughs = detect(blocks, partial(read_again, lead), settings)
        points = (r, *trough_points(r, troughs.distance).T)
        samples = (to_samples(one, recording.fs, recording.n_samples) for one in points)
        columns.append((np.full(len(r), lead, np.uint8), *samples, *troughs.amplitude.T))
    return DerEuc(*map(np.concatenate, zip(*columns, strict=True)))


def _measure_troughs(block: Block, inputs: BlockInputs) -> BlockTroughs:
    from hthroughput.methods.der_euc import beat_troughs

    beats = inputs.measure(DETECTION).position
    return BlockTroughs(*beat_troughs(block, beats, inputs.settings.der_euc))


def _conclude_troughs(inputs: RecordInputs) -> BeatTroughs:
    from hthroughput.methods.der_euc import trough_points
    from hthroughput.signal.windows import to_samples

    kept, recording = inputs.conclusion(BEATS).kept, inputs.recording
    r = np.rint(detected_points(inputs)[kept]).astype(np.int64)
    troughs = inputs.joined(BEAT_TROUGHS, axis=1)
    samples = np.empty((2, len(inputs.leads), len(r)), np.int64)
    for lead, distances in enumerate(troughs.distance):
        points = trough_points(r, distances.compress(kept, axis=0)).T
        samples[:, lead] = to_samples(points, recording.fs, recording.n_samples)
    amplitudes = troughs.amplitude.compress(kept, axis=1)
    return BeatTroughs(samples[0], samples[1], amplitudes[..., 0], amplitudes[..., 1])


# Its candidates outweigh all other measures, and nothing but its own settings can change it.
DER_EUC: Stage[Candidates, DerEuc] = Stage(
    "der_euc",
    revision=1,
    enabled=lambda settings: settings.der_euc.enabled,
    halo=lambda settings: Band.of(settings.der_euc).halo / FS,
    stored=False,
    measure=Step(_measure_peaks, Candidates, all_but("der_euc")),
    conclude=Step(_conclude_peaks, DerEuc, all_but("der_euc")),
)
BEAT_TROUGHS: Stage[BlockTroughs, BeatTroughs] = Stage(
    "beat_troughs",
    revision=1,
    enabled=DER_EUC.enabled,
    measure=Step(
        _measure_troughs, BlockTroughs, all_but("der_euc", *_DETECTOR), measures=(DETECTION,)
    ),
    conclude=Step(_conclude_troughs, BeatTroughs, measures=(DETECTION,), conclusions=(BEATS,)),
)
