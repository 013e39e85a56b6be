import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import match_stack
from exposure_wha.simulate import bleaching_stack

STACK = bleaching_stack()[:9, :64, :80]


def test_the_sample_stack_and_its_plot(stack_user, viewer):
    (layer,) = viewer.open_sample("exposure-wha", "bleaching_stack")
    result = stack_user.match()
    assert "simulated" in layer.name
    assert_array_equal(result.data, match_stack(layer.data), strict=True)
    assert (result.colormap.name, result.axis_labels) == ("magma", ("t", "y", "x"))
    for line, frames in zip(stack_user.widget._figure.axes[0].lines, (layer, result), strict=True):
        assert_allclose(line.get_ydata(), frames.data.mean(axis=(1, 2)))


@pytest.mark.parametrize("lazy", [False, True])
def test_every_reference_updates_one_layer(stack_user, viewer, lazy):
    viewer.add_image(STACK[1], name="still")
    viewer.add_image(da.from_array(STACK, (1, 40, 40)) if lazy else STACK, name="cells")
    stack_user.widget.frame.value, stack_user.widget.window.value = 4, 3
    for mode, expected in [
        ("one frame", match_stack(STACK, 4)),
        ("average of all", match_stack(STACK, "mean")),
        ("rolling window", match_stack(STACK, "rolling", window=3)),
        ("another layer", match_stack(STACK, STACK[1])),
    ]:
        stack_user.choose(match_to=mode, reference="still")
        result = stack_user.match()
        assert isinstance(result.data, da.Array) == lazy
        assert_array_equal(result.data, expected, strict=True)
    assert len(viewer.layers) == 3


def test_frames_after_channels(stack_user, viewer):
    stack = np.stack([STACK, STACK[::-1] // 2])
    viewer.add_image(stack)
    stack_user.choose(axis="1 (size 9)", channel_axis="0 (size 2)")
    assert_array_equal(stack_user.match().data, match_stack(stack, axis=1, channel_axis=0))


def test_multiscale_rgba(stack_user, viewer):
    stack = np.stack([STACK, STACK // 2, STACK // 3, np.full_like(STACK, 200)], axis=-1)
    viewer.add_image([stack, stack[:, ::2, ::2]], rgb=True)
    for level, source in zip(stack_user.match().data, viewer.layers[0].data, strict=True):
        assert_array_equal(level[..., :3], match_stack(source[..., :3], channel_axis=-1))
        assert (level[..., 3] == 200).all()


@pytest.mark.parametrize(
    ("data", "choices", "message"),
    [(STACK[0], {}, "Open a stack"), (STACK * 0, {}, "blank"),
     (STACK, {"channel_axis": "0 (size 9)"}, "one axis"),
     (STACK, {"match_to": "another layer"}, "as the reference")],
)  # fmt: skip
def test_a_mistake_gives_one_plain_notification(stack_user, viewer, data, choices, message):
    viewer.add_image(data)
    stack_user.choose(**choices)
    stack_user.press("Match")
    assert [message in note for note in stack_user.notes] == [True]
    assert len(viewer.layers) == 1
