"""A small synthetic archive, and the store that an undisturbed run makes of it; each made once."""

from functools import cache

from hthroughput.synthetic import generate, write_record
from tests.batch.commands import analyze

RECORDS = ["long", "ward", "ward/bed 1", "ward/é.2"]


@cache
def archive(base):
    folder = base / "archive"
    # Three blocks, of which the last also owns a fourth, short chunk of the signal.
    script = [("sinus", 1700), ("af", 300), ("ectopic", 1590), ("vt", 20), ("sinus", 1850)]
    write_record(folder / "long", generate(script, leads=1))
    for seed, name in enumerate(["ward", "ward/a", "ward/b"], 1):
        write_record(folder / name, generate([("sinus", 20 * seed)], seed=seed))
    (folder / "ward/a.hea").rename(folder / "ward/bed 1.hea")
    (folder / "ward/b.hea").rename(folder / "ward/é.2.hea")
    return folder


@cache
def undisturbed(base):
    store = base / "undisturbed"
    analyze(archive(base), "--out", store, "--workers", 1)
    return store
