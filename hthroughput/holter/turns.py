"""Work that pauses between its parts, so that several short records can take turns.

A part is quicker when it has just run for another record, as its code is then in the processor's
cache. The records share nothing, so no result depends on the others.
"""

from collections import deque
from collections.abc import Generator, Iterable
from typing import TypeVar

Value = TypeVar("Value")
# A generator that yields wherever others may have a turn, and returns the result.
Turns = Generator[None, None, Value]


def take_turns(works: Iterable[Turns[Value]]) -> list[Value]:
    """Advance each work in turn until all have ended, and give their results in order."""
    waiting, results = deque(enumerate(works)), {}
    while waiting:
        number, work = waiting.popleft()
        try:
            next(work)
        except StopIteration as end:
            results[number] = end.value
        else:
            waiting.append((number, work))
    return [results[number] for number in sorted(results)]


def complete(work: Turns[Value]) -> Value:
    """Do one work without a pause."""
    return take_turns([work])[0]
