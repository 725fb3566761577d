from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hthroughput.holter.stretches import best_stretches


@given(st.lists(st.integers(-6, 6), min_size=1, max_size=8), st.integers(1, 5), st.booleans())
def test_no_mask_scores_higher(evidence, cost, free_ends):
    evidence = np.array(evidence, np.float32)

    def score(mask):
        mask = np.array(mask, bool)
        changes = np.diff(mask if free_ends else np.pad(mask, 1)).sum()
        return evidence[mask].sum() - cost * changes

    best = max(map(score, product((0, 1), repeat=len(evidence))))
    assert score(best_stretches(evidence, cost, free_ends)) == best
