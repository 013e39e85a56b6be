from contextlib import nullcontext
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import Histogram, estimate_mapping, match_exposure_wha
from exposure_wha._method.counted_image import CountedImage
from exposure_wha._method.curves import wha
from exposure_wha._method.curves.paper import intensity_mapping_function
from exposure_wha._method.histogram.counts import ChannelHistogram
from exposure_wha._method.histogram.image import ImageHistograms
from exposure_wha._method.transform import Transform
from tests import paper

pytestmark = pytest.mark.filterwarnings("ignore:reference has only one value")
DTYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", ">u2", ">f4"]


def images(dtypes=DTYPES, size=30):
    return st.sampled_from(dtypes).flatmap(
        lambda dtype: hnp.arrays(
            dtype, st.integers(1, size), elements={"allow_nan": False, "allow_infinity": False}
        )
    )


def counted(levels, counts):
    channel = ChannelHistogram(np.asarray(levels), np.cumsum(counts))
    return Histogram(CountedImage(channel.levels.dtype, {Transform: ImageHistograms([channel])}))


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 255), st.integers(0, 255)), min_size=2, max_size=12),
    st.sampled_from([1, 16, 64]),
)
def test_agrees_with_the_papers_equations(pixels, step):
    image = [z // step * step for z, _ in pixels] + [3, 200]
    reference = [z for _, z in pixels] + [90, 90]
    expected = np.clip(np.array(paper.mapping_function(image, reference), float), 0, 255)
    mapping = estimate_mapping(np.uint8(image), np.uint8(reference))
    assert_allclose(mapping.apply(np.arange(256, dtype="u1")), expected, atol=1e-10)


@settings(max_examples=200)
@given(images(size=40), images(["?", "u1", "i1", "u2", "i2", "i4"], size=40), st.booleans())
def test_the_careful_paths_agree_with_the_papers_function_to_the_bit(image, reference, in_numpy):
    source, target = (Histogram.from_image(side) for side in (image, reference))
    levels = target.levels[0].astype(int)
    expected = intensity_mapping_function(source.counts[0], target.counts[0], levels)
    no_kernel = mock.patch.object(wha, "COMPILED", False)
    with (
        mock.patch.object(wha, "_suits_papers_function", return_value=False),
        no_kernel if in_numpy else nullcontext(),
    ):
        assert_array_equal(estimate_mapping(image, reference).values[0], expected)


def test_8_bit_estimates_run_the_papers_function_or_a_kernel_that_equals_it(rng):
    image, reference = rng.gamma(2, 30, (2, 500, 500)).clip(0, 255).astype("u1")
    mapping = estimate_mapping(image, reference[:333])
    spy = mock.Mock(wraps=wha.intensity_mapping_function)
    with mock.patch.multiple(wha, COMPILED=False, intensity_mapping_function=spy):
        assert estimate_mapping(image, reference[:333]) == mapping
    spy.assert_called_once()


@settings(max_examples=300)
@given(images(size=12), images(size=12))
def test_is_the_mean_over_the_same_ranks_in_every_dtype(image, reference):
    exact = paper.rank_means(image.tolist(), reference.tolist())
    result = match_exposure_wha(image, reference, dtype=float)
    largest = Fraction(max(abs(value) for value in reference.tolist()))
    for level, value in zip(image.tolist(), result.tolist(), strict=True):
        assert abs(Fraction(value) - exact[level]) <= largest / 10**14 + Fraction(1e-320)


@given(images(size=12), images(["u1", "i2", "i4"], size=12))
def test_integers_are_the_exact_means_rounded_to_even(image, reference):
    exact = paper.rank_means(image.tolist(), reference.tolist())
    result = match_exposure_wha(image, reference, dtype=reference.dtype)
    assert result.tolist() == [round(exact[level]) for level in image.tolist()]


@settings(max_examples=300)
@given(images(), images(), images())
def test_never_decreases_even_between_and_beyond_the_levels(image, reference, others):
    result = estimate_mapping(image, reference).apply(np.sort(others), dtype=float)
    assert np.isfinite(result).all()
    assert (result[1:] >= result[:-1]).all()


@settings(max_examples=300)
@given(images())
def test_an_image_matched_to_itself_is_unchanged(image):
    assert match_exposure_wha(image, image, dtype=image.dtype).tolist() == image.tolist()


@given(images(), images(["u1", "i2", "u4", "f2", "f4"]))
def test_result_has_the_references_mean(image, reference):
    result = match_exposure_wha(image, reference, dtype=float)
    values = reference.astype(float)
    assert abs(result.mean() - values.mean()) <= 1e-12 * np.abs(values).max()


@given(images(), images(), st.randoms())
def test_pixel_order_is_irrelevant(image, reference, random):
    order, other = (random.sample(range(x.size), x.size) for x in (image, reference))
    shuffled = match_exposure_wha(image[order], reference[other])
    assert_array_equal(shuffled, match_exposure_wha(image, reference)[order])


@given(images(["u1", "i1", "u2", "i2"]), images(["u1", "i2"]), st.sampled_from(["f4", "f8", "i8"]))
def test_integer_and_float_copies_agree(image, reference, dtype):
    assert_array_equal(
        match_exposure_wha(image.astype(dtype), reference.astype(dtype), dtype=float),
        match_exposure_wha(image, reference, dtype=float),
    )


@pytest.mark.parametrize(("n_image", "n_reference"), [(10**9, 10**9 + 7), (2**40 + 3, 2**41 + 1)])
def test_a_rare_level_keeps_its_digits_among_billions(n_image, n_reference):
    # The one pixel of level 1 straddles the step between the reference's two levels.
    before, low = n_image * 9 // 10, n_reference * 9 // 10 + 1
    image = counted([0, 1, 2], [before, 1, n_image - before - 1])
    reference = counted([1e6, 1e6 + 1], [low, n_reference - low])
    share = (Fraction(before + 1, n_image) - Fraction(low, n_reference)) * n_image
    assert 0 < share < 1
    assert abs(estimate_mapping(image, reference).values[0][1] - 1e6 - float(share)) < 1e-9


@pytest.mark.parametrize("sizes", [(300_000, 200_001), (7, 400_000), (400_000, 7)])
def test_many_levels_across_blocks(rng, sizes):
    image, reference = rng.random(sizes[0]), rng.random(sizes[1])
    area = np.cumsum(np.sort(reference).astype(np.longdouble))
    edges = np.interp(
        np.linspace(0, reference.size, image.size + 1),
        np.arange(reference.size + 1),
        np.concatenate([[0], area]).astype(float),
    )
    expected = np.diff(edges) * image.size / reference.size
    assert_allclose(match_exposure_wha(image, reference)[image.argsort()], expected, atol=1e-8)


def test_64_bit_means_are_rounded_exactly():
    reference = np.array([2**63 + 1, 2**63 + 2, 2**64 - 3, 2**64 - 1], "u8")
    result = match_exposure_wha([0, 0, 1, 1], reference, dtype="u8")
    assert result.tolist() == [2**63 + 2] * 2 + [2**64 - 2] * 2


def test_long_doubles_keep_their_levels():
    image = 1 + np.finfo(np.longdouble).eps * np.array([2, 0, 1], np.longdouble)
    assert match_exposure_wha(image, [10, 20, 30]).tolist() == [30, 10, 20]


def test_extension_skips_levels_that_are_too_close_to_the_end():
    mapping = estimate_mapping([0, 1, 10, 1014, 1023, 1024], [0.0, 9, 20, 500, 501, 510])
    assert_allclose(mapping.apply([-5, 1034]), [-10, 520])


def test_extension_stops_at_an_integer_references_range():
    assert estimate_mapping([10, 20], np.uint8([50, 200])).apply([0, 90]).tolist() == [0, 255]
    assert estimate_mapping([10, 20], [50.0, 200]).apply([0, 30]).tolist() == [-100, 350]


def test_one_level_gives_a_constant():
    assert estimate_mapping([7, 7], [1, 4]).apply([0, 7, 99]).tolist() == [2.5] * 3
