"""Read a block with both networks: the encoder proposes beats, and the classifier types them."""

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.beats.candidates import find_candidates, without_rivals
from hthroughput.holter.beats.encoding import Encoding, Floats, encode_leads, recorded_frames
from hthroughput.holter.beats.fiducials import choose_peaks
from hthroughput.holter.beats.readings import Readings
from hthroughput.holter.morphology.classifying import classify
from hthroughput.holter.weights import load_weights
from hthroughput.kernels import encoder
from hthroughput.kernels.classifier import RHYTHMS, TYPES
from hthroughput.kernels.frames import CELL, FRAME
from hthroughput.settings import FS
from hthroughput.signal.blocks import Block

_SHORTEST_INTERVAL = 0.15 * FS
# A smaller swing is the last bit of a recorder flickering, whatever its shape.
_LEAST_MILLIVOLTS = 0.01
# The frames to each side of a beat's own that may also vote for it.
_VOTERS = 1


def read_block(block: Block, models: str) -> Readings:
    """The beats of a block and its context, and what both networks say of them and of its time."""
    signals = [trace.on_device() for trace in block.traces]
    encoding = encode_leads(
        load_weights("encoder", models, encoder.arrange), signals, recorded_frames(block)
    )
    rough, logit = find_candidates(encoding)
    tall = encoding.height.max(axis=0)[rough.astype(np.intp) // (FRAME * CELL)] > _LEAST_MILLIVOLTS
    rough, logit = rough[tall], logit[tall]
    outputs, position = (
        np.zeros((len(TYPES) + len(RHYTHMS) + 1, len(rough)), np.float32),
        np.rint(rough),
    )
    if len(rough):
        outputs, extremes = classify(block, encoding, rough, logit, models)
        trust = encoding.trust[:, rough.astype(np.intp) // FRAME]
        position = (position + choose_peaks(extremes, trust)).clip(0, block.length - 1)
    types, rhythms = _softmax(outputs[: len(TYPES)]), _softmax(outputs[len(TYPES) : -1])
    real = 1 - types[:, -1]
    beats = np.flatnonzero(real > 0.5)
    # Two candidates may have moved onto the same wave.
    beats = beats[without_rivals(position[beats], real[beats], _SHORTEST_INTERVAL)]
    return Readings(
        position=position[beats],
        types=types[beats, :-1],
        rhythms=rhythms[beats],
        unreadable=outputs[-1, beats],
        missed=_count_missed(encoding, rough[beats]),
        cells=encoding.cells,
        noisy=encoding.noisy,
        height=encoding.height,
    )


def _softmax(logits: Floats) -> Floats:
    odds = np.exp(logits - logits.max(axis=0))
    return np.asarray((odds / odds.sum(axis=0)).T)


def _count_missed(encoding: Encoding, beats: NDArray[np.float64]) -> Floats:
    """How many beats the encoder expects between each beat and the one before."""
    chance = 1 / (1 + np.exp(-encoding.frames["beat"].clip(-30, 30)))
    chance[~encoding.trust.any(axis=0)] = 1
    frames = beats.astype(np.intp) // FRAME
    chance[np.clip(frames[:, None] + np.arange(-_VOTERS, _VOTERS + 1), 0, len(chance) - 1)] = 0
    return np.diff(np.cumsum(chance, dtype=np.float64)[frames], prepend=0).astype(np.float32)
