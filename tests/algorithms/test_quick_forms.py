"""Routines that were rewritten for speed give what their plain forms give."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from tissueflow._algorithms.image.lattice import along_axes
from tissueflow._algorithms.image.masks import connected_parts, filled
from tissueflow._algorithms.image.volume import Volume, bounding_box, in_c_order
from tissueflow._files.rounding import shares_as_bytes

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
shapes = st.tuples(*[st.integers(1, 14)] * 3)


@quick
@given(shapes, st.floats(0, 1), st.sampled_from("CF"))
def test_parts_holes_and_boxes_are_scipys(shape, share, order):
    mask = (np.random.default_rng(0).random(shape) < share).copy(order)
    (parts, count), (expected, expected_count) = connected_parts(mask), ndimage.label(mask)
    assert count == expected_count and np.array_equal(parts, expected)
    assert np.array_equal(filled(mask), ndimage.binary_fill_holes(mask))
    if count:
        (tight,) = ndimage.find_objects(mask.astype(int))
        assert bounding_box(Volume(mask, np.eye(4)), 1) == tuple(
            slice(max(side.start - 1, 0), min(side.stop + 1, size))
            for side, size in zip(tight, shape, strict=True)
        )


@quick
@given(shapes, st.permutations(range(3)), st.sampled_from([1, -1]))
def test_turning_a_volume_moves_no_value(shape, axes, way):
    turned = np.arange(np.prod(shape)).reshape(shape)[::way].transpose(axes)
    ordered = in_c_order(turned)
    assert ordered.flags.c_contiguous and np.array_equal(ordered, turned)


def test_a_banded_filter_is_the_whole_matrix():
    random = np.random.default_rng(0)
    array, matrices = random.random((70, 80, 90)), []
    for old, new in zip(array.shape, (140, 65, 90), strict=True):
        is_near = abs(np.linspace(0, 1, old)[:, None] - np.linspace(0, 1, new)) < 0.05
        matrices.append(random.random((old, new)) * is_near)
    expected = np.einsum("xyz,xa,yb,zc->abc", array, *matrices, optimize=True)
    assert np.allclose(along_axes(array, matrices), expected)


def test_shares_as_bytes_keep_their_sum_and_their_largest():
    shares = np.random.default_rng(0).dirichlet([0.3] * 4, (41, 43, 47)).astype(np.float32).T
    counts = shares_as_bytes(shares)
    assert (counts.sum(0) == 255).all() and np.array_equal(counts.argmax(0), shares.argmax(0))
    assert np.abs(counts - 255 * shares).max() < 3
