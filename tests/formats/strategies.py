"""Histograms and mappings of every kind, and wrong values for the fields of their files."""

import warnings

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from exposure_wha import Histogram, estimate_mapping, rescale_reference

DTYPES = ["?", "u1", "i1", ">u2", "i2", "u4", "i4", "i8", "u8", "f2", "f4", ">f8", "g"]

json_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.just(10**400),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@st.composite
def stacks(draw, n_channels):
    """Three frames: a few awkward values, or enough noise for a curve to have tails."""
    dtype = np.dtype(draw(st.sampled_from(DTYPES)))
    if draw(st.booleans()):
        # Sums of greater floats overflow. Then there is nothing to save, which has its own test.
        limits = {"min_value": -1e300, "max_value": 1e300} if dtype.itemsize >= 8 else {}
        drawn_as = "f8" if dtype.char == "g" else dtype
        elements = limits if dtype.kind == "f" else None
        return draw(hnp.arrays(drawn_as, (3, 4, n_channels), elements=elements)).astype(dtype)
    rng = np.random.default_rng(draw(st.integers(0, 9)))
    noise = rng.random((3, 70, n_channels))
    if dtype.kind == "f":
        return noise.astype(dtype) * dtype.type(draw(st.sampled_from([1, 1.3])))
    if dtype.kind == "b":
        return noise > 0.5
    return (noise * np.iinfo(dtype).max).astype(dtype)


@st.composite
def counted(draw, n_channels, cross_channel):
    stack = draw(stacks(n_channels))
    options = {"channel_axis": -1, "nodata": draw(st.sampled_from([None, 0]))}
    if draw(st.booleans()):
        options["mask"] = np.random.default_rng(0).random(stack.shape) < 0.9
    if not cross_channel and draw(st.booleans()):
        return Histogram.from_stack(stack, **options)
    return Histogram.from_image(stack, cross_channel=cross_channel, **options)


@st.composite
def histograms(draw, n_channels, cross_channel=False):
    """Counted or averaged, and then perhaps rescaled, and perhaps pooled."""
    histogram = draw(counted(n_channels, cross_channel))
    if draw(st.booleans()):
        dtype = draw(st.sampled_from(DTYPES))
        is_picture = all(np.abs(x.astype(float)).max(initial=0) < 2 for x in histogram.levels)
        if is_picture or histogram.dtype.kind != "f":
            histogram = rescale_reference(histogram, dtype)
    if not cross_channel and draw(st.booleans()):
        histogram += draw(counted(n_channels, False))
    return histogram


@st.composite
def methods(draw):
    """Return a number of channels, and options of `estimate_mapping` that suit it."""
    kind = draw(st.sampled_from(["channels", "luminance_only", "cross_channel"]))
    options = {} if kind == "channels" else {kind: True}
    if kind != "cross_channel":
        options["max_gain"] = draw(st.sampled_from([None, 1.5]))
    return draw(st.integers(1, 4)) if kind == "channels" else 3, options


@st.composite
def mappings(draw):
    n_channels, options = draw(methods())
    sides = stacks(n_channels) | histograms(n_channels, "cross_channel" in options)
    mapping = outcome(estimate_mapping, draw(sides), draw(sides), channel_axis=-1, **options)
    assume(not isinstance(mapping, str))
    return mapping


def outcome(function, *arguments, **options):
    """Return the result, or the message of a refusal, such as that of an empty reference."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            return function(*arguments, **options)
        except ValueError as error:
            return str(error)
