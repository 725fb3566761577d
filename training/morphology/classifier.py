"""The classifier's batches and losses."""

import pickle
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.morphology.context import VERDICTS
from hthroughput.holter.weights import load_weights, model_digest
from hthroughput.kernels import encoder
from hthroughput.kernels.classifier import LAYERS, RHYTHMS, TYPES, arrange, code_lead, read_sequence
from training.fitting import Model, initial_weights
from training.morphology.candidates import Candidates, describe
from training.rounds import allowed_loss, fit_in_rounds, signed_loss
from training.strips.shards import FOLDER, read_shard
from training.strips.strip import Rng

ROUNDS, _STEPS, SHARDS = 20, 1000, 60
# A batch has so many beats in two leads, and then as many in one.
_HALF = 1024
_LONGEST = 90
# How often a strip goes without the encoder's verdicts, which are too sure of its own patients.
_WITHHELD = 0.4

Batch = dict[str, NDArray[Any]]


def _half(pool: list[Candidates], rng: Rng) -> Batch:
    """Strips end to end, each at most `_LONGEST` beats."""
    parts = []
    lengths: list[int] = []
    while (room := _HALF - sum(lengths)) > 0:
        strip = pool[rng.integers(len(pool))]
        lengths.append(min(len(strip["kinds"]), _LONGEST, room))
        start = rng.integers(len(strip["kinds"]) - lengths[-1] + 1)
        parts.append([rows[start : start + lengths[-1]] for rows in strip.values()])
    half = dict(zip(pool[0], map(np.concatenate, zip(*parts, strict=True)), strict=True))
    number = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    half["context"][(rng.random(len(lengths)) < _WITHHELD)[number], VERDICTS] = 0
    return half | {"strip": number + 1}


def _batch(pools: list[list[Candidates]], rng: Rng) -> Batch:
    two, one = (_half(pool, rng) for pool in pools)
    one["strip"] += _HALF
    by_lead = ("waves", "state", "recorded")
    batch = {name: np.concatenate([two[name], one[name]]) for name in two if name not in by_lead}
    return batch | {
        name: np.concatenate([two[name][:, 0], one[name][:, 0], two[name][:, 1]])
        for name in by_lead
    }


def losses(weights: Model, batch: dict[str, jax.Array]) -> dict[str, jax.Array]:
    """Each head's weighted loss, per beat."""
    context, state = (batch[name].astype(jnp.float32) for name in ("context", "state"))
    strip, kinds = batch["strip"], batch["kinds"]
    lead_context, lead_strip = (jnp.concatenate([rows, rows[:_HALF]]) for rows in (context, strip))
    lead_strip = jnp.where(batch["recorded"], lead_strip, 0)
    arranged = arrange(weights)
    codes = code_lead(arranged, batch["waves"].T, state.T, lead_context.T, lead_strip, None)
    codes = codes[:, : 2 * _HALF] + jnp.pad(codes[:, 2 * _HALF :], ((0, 0), (0, _HALF)))
    outputs = read_sequence(arranged, codes, context.T, strip, None).T
    types, rhythms, unreadable = jnp.split(outputs, [len(TYPES), len(TYPES) + len(RHYTHMS)], axis=1)
    # Beats that will be set aside as unreadable matter less.
    readable = 1 - 0.7 * batch["unreadable"].clip(0)
    return {
        "types": (readable * allowed_loss(types, kinds)).mean(),
        "atrial": (readable * allowed_loss(rhythms, batch["atrial"])).mean() * 0.3,
        "unreadable": signed_loss(unreadable[:, 0], batch["unreadable"]).mean() * 0.2,
    }


def _read_candidates(held_out: int | None, number: int, models: str) -> list[Candidates]:
    path = FOLDER / f"candidates-{held_out}-{model_digest('encoder', models)}" / f"{number}.pickle"
    if not path.exists():
        found = list(
            describe(load_weights("encoder", models, encoder.arrange), read_shard(held_out, number))
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".partial").write_bytes(pickle.dumps(found))
        path.with_suffix(".partial").replace(path)
    stored: list[Candidates] = pickle.loads(path.read_bytes())
    return stored


def fit(
    held_out: int | None,
    models: str,
    start: Model | None = None,
    rounds: int = ROUNDS,
    shards: int = SHARDS,
) -> Model:
    """Fit to every unsealed patient outside the fold `held_out`, after the encoder in `models`."""
    weights = initial_weights(LAYERS, np.random.default_rng(0))
    for name in LAYERS.keys() - {"merit", "shape", "first"}:
        weights[f"{name}.w"] *= 0.3
    strips = [one for n in range(shards) for one in _read_candidates(held_out, n, models)]
    pools = [[one for one in strips if one["waves"].shape[1] == leads] for leads in (2, 1)]

    def batches(number: int) -> Iterator[Batch]:
        rng = np.random.default_rng(number)
        return (_batch(pools, rng) for _ in range(_STEPS))

    name = f"classifier-{'all' if held_out is None else held_out}"
    return fit_in_rounds(name, losses, start or weights, batches, rounds, _STEPS, rate=4e-3)
