"""The beat list: one for all leads, from a network that reads their derivative phase portraits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.beat_picking import pick_beats
from hthroughput.holter.fiducials import place_on_peaks
from hthroughput.holter.weights import load_weights
from hthroughput.methods.block import Block
from hthroughput.methods.filters import Band, Signal
from hthroughput.settings import FS

BAND = Band(1.0, 30.0)


@dataclass(frozen=True)
class Beats:
    """Sorted positions in points from the block's start, and the probability of each beat."""

    position: NDArray[np.float64]
    confidence: NDArray[np.float32]


def detect_beats(block: Block, models: str) -> Beats:
    """Find the beats of a block and its context, each on the main peak of its QRS complex."""
    from hthroughput.kernels.beats import FRAME, RATE

    frame_points = FRAME * FS // RATE
    outputs, trust = _run_network(block, models)
    # A pointer counts from the middle of its frame.
    pointed = np.arange(len(outputs)) + outputs[:, 1] + (FRAME - 1) / (2 * FRAME)
    seconds, logit = pick_beats(pointed * (FRAME / RATE), outputs[:, 0])
    rough = np.rint(seconds * FS).astype(np.intp)

    inside = (rough >= 0) & (rough < block.length)
    rough, logit = rough[inside], logit[inside]
    trust = trust[:, rough // frame_points] * [~trace.gaps[rough] for trace in block.traces]
    seen = trust.any(axis=0)
    leads = [trace.band(BAND)[: block.length] for trace in block.traces]
    position = place_on_peaks(leads, rough[seen], trust[:, seen])
    recorded = ~np.all([trace.gaps[position.astype(np.intp)] for trace in block.traces], axis=0)
    return Beats(position[recorded], 1 / (1 + np.exp(-logit[seen][recorded])))


def _run_network(block: Block, models: str) -> tuple[Signal, Signal]:
    """The network's (frames, 2) outputs, and its (leads, frames) trust."""
    from hthroughput.kernels import beats as kernel
    from hthroughput.kernels.tiles import pad_to

    weights = load_weights("beats", models)
    step, leads = FS // kernel.RATE, len(block.traces)
    span = kernel.TILE + 2 * kernel.MARGIN
    signals = [trace.band(BAND)[: block.length : step] for trace in block.traces]
    for number, trace in enumerate(block.traces):
        if trace.gaps.any():
            signals[number] = signals[number] * ~trace.gaps[: block.length : step]

    starts = range(0, max(len(signals[0]), 1), kernel.TILE)
    outputs, trusts = [], []
    for first in range(0, len(starts), kernel.ROWS // leads):
        tiles = starts[first : first + kernel.ROWS // leads]
        pieces = pad_to(np.zeros((0, span), np.float32), kernel.ROWS)
        for row, (start, signal) in enumerate((s, signal) for s in tiles for signal in signals):
            piece = signal[max(start - kernel.MARGIN, 0) : start + kernel.TILE + kernel.MARGIN]
            pieces[row, max(kernel.MARGIN - start, 0) :][: len(piece)] = piece
        output, trust = kernel.judge_tiles(
            weights, pieces, np.array(len(tiles), np.int32), np.array(leads, np.int32)
        )
        outputs.append(np.asarray(output)[: len(tiles)].reshape(-1, 2))
        trusts.extend(np.asarray(trust)[: len(tiles) * leads].reshape(len(tiles), leads, -1))
    return np.concatenate(outputs), np.concatenate(trusts, axis=1)
