import jax.numpy as jnp
import numpy as np

from hthroughput.holter.waves.like_beats import find_like_beats
from hthroughput.kernels.rows import excerpt
from hthroughput.settings import FS
from training.corpus import whole_block


def group(widths, beats=None, shifts=0.0, noise=0.0):
    beats = FS * (1.0 + np.arange(len(widths))) if beats is None else np.asarray(beats, float)
    time = np.arange(int(beats[-1]) + FS)[:, None]
    lead = np.exp(-(((time - beats - shifts) / np.asarray(widths)) ** 2)).sum(axis=1)
    lead += np.random.default_rng(0).normal(0, noise, len(lead))
    block = whole_block(np.stack([lead, -lead]).astype(np.float32), FS)
    return find_like_beats(block, beats, np.ones((2, block.seconds), bool))


def test_each_shape_is_grouped_with_its_own_kind_within_each_run():
    widths = np.resize([3, 3, 12], 80)
    like = group(widths, noise=0.03)
    groups = like.groups()
    assert groups.of_beat.tolist() == ((widths == 12) + 2 * (np.arange(80) >= 64)).tolist()
    np.testing.assert_allclose(groups.shares.sum(axis=1), 1, rtol=1e-5)
    assert like.companions().tolist()[:3] == [43, 43, 21]


def test_an_early_beat_is_not_averaged_with_timely_ones_of_its_shape():
    beats = FS * (1.0 + np.arange(20))
    beats[9] -= 0.4 * FS
    assert group([4] * 20, beats).companions().tolist() == [19] * 9 + [1] + [19] * 10


def test_only_the_largest_groups_are_kept_if_asked():
    like = group([4] * 7, shifts=np.array([-15, -9, -3, 3, 9, 9, 15]))
    assert like.groups().of_beat.tolist() == [0, 1, 2, 3, 4, 4, 5]
    assert like.groups(most=2).of_beat.tolist() == [0, -1, -1, -1, 1, 1, -1]


def test_a_snippet_holds_zeros_before_the_record():
    snippets = [excerpt(jnp.arange(1.0, 100), jnp.int32(start), 5) for start in (-3, -1, 0, 47)]
    expected = [[0, 0, 0, 1, 2], [0, 1, 2, 3, 4], [1, 2, 3, 4, 5], [48, 49, 50, 51, 52]]
    np.testing.assert_array_equal(snippets, expected)
