import dask.array as da
import numpy as np
import pytest
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal

from exposure_wha import match_stack
from exposure_wha_napari import match_stack_layer
from exposure_wha_napari._job_token import JobToken
from exposure_wha_napari._work.stack import Stack, StackOptions
from tests.napari_plugin.images import STACK, counting


def test_the_sample_stack_and_its_plot(stack_user, viewer):
    (layer,) = viewer.open_sample("exposure-wha", "bleaching_stack")
    result = stack_user.match()
    assert "simulated" in layer.name
    assert_array_equal(result.data, match_stack(layer.data), strict=True)
    assert (result.colormap.name, result.axis_labels) == ("magma", ("t", "y", "x"))
    for line, frames in zip(stack_user.figure.axes[0].lines, (layer, result), strict=True):
        assert_allclose(line.get_ydata(), frames.data.mean(axis=(1, 2)))


@pytest.mark.parametrize("lazy", [False, True])
def test_every_reference_updates_one_layer(stack_user, viewer, lazy):
    viewer.add_image(STACK[1], name="still")
    viewer.add_image(da.from_array(STACK, (1, 40, 40)) if lazy else STACK, name="cells")
    stack_user.widget.frame.value, stack_user.widget.window.value = 4, 7
    for mode, expected in [
        ("one frame", match_stack(STACK, 4)),
        ("trend", match_stack(STACK, "trend", window=7)),
        ("average of all", match_stack(STACK, "mean")),
        ("rolling window", match_stack(STACK, "rolling", window=7)),
        ("another layer", match_stack(STACK, STACK[1])),
    ]:
        stack_user.choose(match_to=mode, reference="still")
        result = stack_user.match()
        assert isinstance(result.data, da.Array) == lazy
        assert_array_equal(result.data, expected, strict=True)
        assert_array_equal(stack_user.run_copied()[1]["result"], expected, strict=True)
    assert len(viewer.layers) == 3


def test_the_window_starts_at_the_librarys_default(stack_user, viewer):
    stack = np.concatenate([STACK // n for n in range(1, 6)])
    viewer.add_image(stack)
    for mode in ("trend", "rolling window"):
        stack_user.choose(match_to=mode)
        assert_array_equal(stack_user.match().data, match_stack(stack, mode.split()[0]))


def test_frames_after_channels_and_a_plot_of_each(stack_user, viewer):
    stack = np.stack([STACK, STACK[::-1] // 2])
    viewer.add_image(stack)
    result = stack_user.match().data
    assert_array_equal(result, match_stack(stack, axis=1, channel_axis=0))
    plotted = [line.get_ydata() for line in stack_user.figure.axes[0].lines]
    assert_allclose(plotted, [x[c].mean(axis=(1, 2)) for c in (0, 1) for x in (stack, result)])


@pytest.mark.parametrize(
    ("data", "choices", "message"),
    [(STACK[0], {}, "Open a stack"), (STACK * 0, {}, "blank"),
     (STACK, {"channel_axis": 0}, "one axis"),
     (STACK, {"match_to": "another layer"}, "as the reference")],
)  # fmt: skip
def test_a_mistake_gives_one_plain_notification(stack_user, viewer, data, choices, message):
    viewer.add_image(data)
    stack_user.set(**choices)
    stack_user.press("Match")
    assert [message in note for note in stack_user.notes] == [True]
    assert len(viewer.layers) == 1


def test_region_nodata_gain_and_float_output(stack_user, viewer):
    viewer.add_image(STACK)
    corners = [[2, 9.5, 19.5], [2, 9.5, 49.5], [2, 39.5, 49.5], [2, 39.5, 19.5]]
    viewer.add_shapes([corners], shape_type="rectangle", name="box")
    stack_user.choose(estimate_from="box", dtype="float32")
    stack_user.set(ignore_zeros=True, max_gain="1.5")
    mask = np.zeros(STACK.shape[1:], bool)
    mask[10:40, 20:50] = True
    expected = match_stack(STACK, mask=mask, nodata=0, max_gain=1.5, dtype="f4")
    assert_array_equal(stack_user.match().data, expected, strict=True)
    assert_array_equal(stack_user.run_copied()[1]["result"], expected, strict=True)
    plotted = stack_user.figure.axes[0].lines[0].get_ydata()
    assert_allclose(plotted, [x[mask & (x > 0)].mean() for x in STACK])
    stack_user.set(all_slices=False, frame=2)
    stack_user.press("Match")
    assert stack_user.notes[0].startswith("The region misses 8 of 9 frames")


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, (2, 20, 20, 2))])
@pytest.mark.parametrize("reference", [0, "mean", "trend"])
def test_one_mapping_a_frame_serves_all_levels(wrap, reference):
    stack = np.stack([STACK, STACK // 2, STACK // 3, np.full_like(STACK, 200)], axis=-1)
    pyramid = [stack, stack[:, ::2, ::2], stack[:, :8, :8]]
    layer = Image([wrap(x) for x in pyramid], rgb=True)
    fine, half, corner = map(np.asarray, match_stack_layer(layer, reference))
    assert_array_equal(fine[..., :3], match_stack(stack[..., :3], reference, channel_axis=-1))
    assert (fine[..., 3] == 200).all()
    assert_array_equal(half, fine[:, ::2, ::2])
    assert_array_equal(corner, fine[:, :8, :8])


def test_a_large_pyramid_is_estimated_on_a_coarser_level(stack_user, viewer, monkeypatch):
    monkeypatch.setattr("exposure_wha_napari._work.stack._MAX_FRAME_SAMPLES", STACK[0].size)
    fine, read = counting(STACK.repeat(2, 1).repeat(2, 2))
    viewer.add_image([fine, da.from_array(STACK), da.from_array(STACK[::2, ::2, ::2])])
    pyramid = stack_user.match().data
    assert len(set(read)) <= 2  # Those that napari shows.
    assert_array_equal(pyramid[0][:, ::2, ::2], match_stack(STACK))
    assert_array_equal(pyramid[2][0], STACK[0, ::2, ::2])


def test_the_plot_goes_when_an_input_changes(stack_user, viewer):
    layer = viewer.add_image(STACK)
    for change in (
        lambda: stack_user.set(frame=3),
        lambda: setattr(layer, "data", STACK[:5]),
        lambda: viewer.layers.remove(layer),
    ):
        stack_user.match()
        layer.name += "x"
        assert stack_user.figure.axes
        change()
        assert not stack_user.figure.axes


def test_a_small_lazy_stack_is_read_once(stack_user, viewer):
    lazy, read = counting(STACK)
    viewer.add_image(lazy, contrast_limits=(0, 99), cache=False)
    stack_user.choose(match_to="average of all")
    read.clear()
    assert_array_equal(stack_user.match().data, match_stack(STACK, "mean"))
    assert sorted(read) == list(range(9))


@pytest.mark.parametrize("reference", [0, "trend", "deflicker", "mean", "rolling"])
def test_the_plot_of_a_large_lazy_stack_reads_no_frame_twice(monkeypatch, reference):
    monkeypatch.setattr("exposure_wha_napari._layers.snapshot._MAX_LOADED_BYTES", 0)
    monkeypatch.setattr("exposure_wha_napari._work.stack._LAZY_PLOT_FRAMES", 3)
    lazy, read = counting(STACK)
    stack = Stack.from_layer(Image(lazy), reference, StackOptions())
    read.clear()
    corrected = stack.correct(JobToken())
    assert list(corrected.plotted_frames) == [0, 4, 8]
    # The average must be known before any frame can be corrected.
    assert len(read) == len(set(read)) + 3 * (reference == "mean")
    assert reference != 0 or len(read) == 3
    expected = match_stack(STACK, reference)
    assert_array_equal(corrected.pyramid[0], expected)
    assert_allclose(corrected.means.after[:, 0], expected[::4].mean(axis=(1, 2)))


@pytest.mark.parametrize("lazy", [False, True])
def test_an_empty_first_plane_is_warned_of(stack_user, viewer, rng, lazy):
    planes = rng.normal(100, 2, (5, 40, 40))
    planes[1:, :9] += 800
    viewer.add_image(da.from_array(planes, (1, 40, 40)) if lazy else planes, name="tissue")
    stack_user.press(stack_user.widget.run.text)
    (note,) = stack_user.notes
    assert "signal of frames 1 to 4 is mostly erased" in note


@pytest.mark.parametrize("luminance_only", [False, True])
def test_no_pyramid_level_clips_a_float_trend(rng, luminance_only):
    scene = rng.uniform(20, 200, (48, 48, 1)) * [1, 0.9, 0.8]
    frames = np.multiply.outer(np.linspace(1, 0.4, 40), scene).astype("u1")
    frames[30, 0, 0] = 250
    layer = Image([frames, frames[:, ::2, ::2]], rgb=True, multiscale=True)
    options = StackOptions(luminance_only=luminance_only, dtype="float32")
    fine, coarse = Stack.from_layer(layer, "trend", options).correct(JobToken()).pyramid
    assert fine[30, 0, 0].min() > 400
    assert_allclose(coarse[30, 0, 0], fine[30, 0, 0], rtol=1e-3)
