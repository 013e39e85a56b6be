import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import exposure_wha
from exposure_wha import Histogram, estimate_mapping, files, load_mapping, match_exposure_wha
from tests.programs import require

COMMAND = [sys.executable, "-m", "exposure_wha"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs signals, limits or a pty")


def test_demo(run):
    scikit_image_psnr, wha_psnr = map(
        float, re.findall(r"PSNR ([\d.]+)", (result := run("demo")).out)
    )
    assert wha_psnr > scikit_image_psnr + 3
    assert "simulated" in result.out
    assert Image.open("exposure-wha-demo.png").width > 1000
    assert "exposure-wha-demo-2.png" in run("demo").out


def test_version_names_the_kernels(run):
    assert (
        run("--version").out
        == f"exposure-wha {exposure_wha.__version__} ({exposure_wha.KERNELS} kernels)\n"
    )


def test_help_has_examples_and_loads_no_codec():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "match", "--help"],
        capture_output=True,
        text=True,
    )
    assert "exposure-wha match dark.jpg" in done.stdout
    assert not re.search(
        r"\| +(PIL|tifffile|imagecodecs|matplotlib|skimage|cv2|tqdm)$", done.stderr, re.M
    )


def test_options_reach_the_library(run, rng, dark, bright):
    mask, reference_mask = rng.random((2, *dark.shape[:2])) < 0.3
    Image.fromarray(mask).save("ours.png")
    Image.fromarray(reference_mask).save("theirs.tif")
    run(
        "match dark.png -r ref.png -o o.png --mask ours.png --reference-mask theirs.tif "
        "--strength 0.6 --luminance-only --plot p.png --save-mapping m.json"
    )
    options = {
        "mask": mask,
        "reference_mask": reference_mask,
        "luminance_only": True,
        "channel_axis": -1,
    }
    assert_array_equal(
        Image.open("o.png"), match_exposure_wha(dark, bright, strength=0.6, **options)
    )
    assert load_mapping("m.json") == estimate_mapping(dark, bright, **options)
    assert np.asarray(Image.open("p.png")).std() > 10


def test_a_batch_pools_references_and_counts_them_once(run, dark, bright, monkeypatch):
    Path("in").mkdir()
    for name in ("a.PNG", "b c.png", "no-suffix"):
        shutil.copy("dark.png", f"in/{name}")
    for name in ("Thumbs.db", ".DS_Store", "._a.PNG", "a.xmp"):
        Path("in", name).write_text("clutter")
    counted, count = [], Histogram.from_image
    monkeypatch.setattr(
        Histogram, "from_image", lambda *a, **k: counted.append(1) or count(*a, **k)
    )
    note = run("match in -r ref.png -r dark.png -o out/new --save-mapping maps").err
    assert note == "Note: passed over 1 file(s) in other formats: a.xmp\n"
    assert len(counted) == 2
    assert sorted(os.listdir("out/new")) == ["a.PNG", "b c.png", "no-suffix"]
    assert sorted(os.listdir("maps")) == ["a.json", "b c.json", "no-suffix.json"]
    expected = match_exposure_wha(dark, np.vstack([bright, dark]), channel_axis=-1)
    assert_array_equal(Image.open("out/new/b c.png"), expected)


def test_wildcards_that_no_shell_expanded(run):
    Path("day [1]").mkdir()
    for name in ("a.png", "b.png", "._a.png"):
        shutil.copy("dark.png", f"day [1]/{name}")
    run("match -r re?.png -o out --format tif", "day [1]/*.png")
    assert sorted(os.listdir("out")) == ["a.tif", "b.tif"]


@given(
    st.lists(st.integers(0, 10**6), unique=True),
    st.sampled_from(["mito_{}.png", "t{}", "{:03}²x.tif"]),
)
def test_natural_order(numbers, pattern):
    names = sorted((Path(pattern.format(n)) for n in numbers), key=files.natural_key)
    assert names == [Path(pattern.format(n)) for n in sorted(numbers)]


def test_one_bad_file_does_not_stop_the_batch(run):
    Path("[red]bad[b].png").write_text("no")
    error = run("match [red]bad[b].png \x1bgone.png dark.png -r ref.png -o out", code=3).err
    assert "Error: [red]bad[b].png: it is not" in error
    assert "Error: \\x1bgone.png: No such file" in error
    assert os.listdir("out") == ["dark.png"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("dark.png -o grey-ref.png", "grey-ref.png exists; pass --overwrite"),
        ("dark.png -o .", "dark.png exists"),
        ("dark.png sub/DARK.png -o out", "would both be written"),
        ("dark.png -o o.png --plot o.png", "would both be written"),
        ("dark.png ref.png -o o.png", "name a folder"),
        ("dark.png -o o.psd", "does not end in"),
        ("dark.png -o o.png --format jpg", "pass only one"),
        ("dark.png -o o.png --strength 2", "--strength"),
        ("dark.png -o o.png --strength nan", "--strength"),
        ("empty -o out", "there is no JPEG"),
    ],
)
def test_mistakes_are_refused_before_any_work(run, line, message):
    Path("empty").mkdir()
    before = {path: path.read_bytes() for path in Path().glob("*.png")}
    assert message in run(f"match -r ref.png {line}", code=2).err
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_overwrite_in_place(run, expected):
    run("match dark.png -r ref.png -o dark.png --overwrite")
    assert_array_equal(Image.open("dark.png"), expected)


def test_masks_that_do_not_fit_or_leave_nothing(run):
    Image.new("L", (3, 2), 255).save("small.png")
    Image.new("L", (120, 80)).save("black.png")
    assert (
        "dark.png: its mask is 3 x 2 pixels, but it is 120 x 80"
        in run("match dark.png -r ref.png -o o.png --mask small.png", code=1).err
    )
    assert (
        "ref.png: it has no pixel"
        in run("match dark.png -r ref.png -o o.png --reference-mask black.png", code=1).err
    )


@posix_only
@pytest.mark.parametrize("suffix", ["png", "tif", "jpg", "webp"])
def test_a_full_disk_leaves_the_old_file(run, suffix):
    import resource

    Path("out").mkdir()
    Path(f"out/o.{suffix}").write_text("old")
    done = subprocess.run(
        [*COMMAND, *f"match dark.png -r ref.png -o out/o.{suffix} --overwrite".split()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert re.fullmatch(rf"Error: out/o.{suffix}: .*\n", done.stderr)
    assert [path.read_text() for path in Path("out").iterdir()] == ["old"]


@posix_only
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_progress_shows_on_a_terminal_and_interrupting_leaves_nothing(run, rng, stop):
    import pty
    import select
    import termios

    tifffile.imwrite(
        "long.tif",
        rng.integers(0, 255, (50_000, 8, 8), "u1"),
        imagej=True,
        truncate=True,
        metadata={"axes": "TYX"},
    )
    Path("out").mkdir()
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    process = subprocess.Popen(
        [*COMMAND, "stack", "long.tif", "-o", "out/o.tif"],
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    shown, deadline = b"", time.monotonic() + 120
    while b"/50000" not in shown and time.monotonic() < deadline and process.poll() is None:
        shown += os.read(screen, 4096) if select.select([screen], [], [], 1)[0] else b""
    assert len(os.listdir("out")) == 1
    process.send_signal(stop)
    assert process.wait(60) == 130
    assert b"frame/s" in shown
    assert os.listdir("out") == []


def test_apply_reuses_a_mapping_at_any_depth(run, dark, expected):
    run("match dark.png -r ref.png -o o.png --save-mapping m.json")
    tifffile.imwrite("deep.tif", dark.astype("u2") * 257)
    run("apply m.json dark.png deep.tif -o out")
    assert_array_equal(Image.open("out/dark.png"), expected)
    assert_allclose(tifffile.imread("out/deep.tif") / 257, expected, atol=0.51)
    run("apply m.json deep.tif -o half.tif --strength 0.5")
    assert_allclose(tifffile.imread("half.tif") / 257, dark / 2 + expected / 2, atol=0.3)
    assert (
        "it is grey, but the mapping is for 3"
        in run("apply m.json grey-ref.png -o out", code=1).err
    )
    assert run("apply dark.png ref.png -o x", code=1).err.startswith(
        "Error: dark.png is not an exposure-wha mapping"
    )


def through_ffmpeg(source, lut):
    kind = "lut1d" if "LUT_1D" in Path(lut).read_text()[:99] else "lut3d"
    command = [
        require("ffmpeg"),
        "-v",
        "error",
        "-y",
        "-i",
        source,
        "-vf",
        f"{kind}={lut}",
        "ff.png",
    ]
    subprocess.run(command, check=True)
    return np.asarray(Image.open("ff.png"), int)


def test_a_1d_cube_gives_our_result_in_ffmpeg(run, dark, expected):
    run("match dark.png -r ref.png -o o.png --save-mapping m.cube")
    assert np.abs(through_ffmpeg("dark.png", "m.cube") - expected).max() <= 1  # It truncates.
    tifffile.imwrite("deep.tif", dark.astype("u2") * 257)
    run("match deep.tif -r ref.png -o o.tif --save-mapping deep.cube")
    assert np.abs(through_ffmpeg("dark.png", "deep.cube") - expected).max() <= 1


@pytest.mark.parametrize(("how", "export"), [("", "--size-3d 64"), ("--luminance-only", "")])
def test_a_3d_cube_comes_close_in_ffmpeg(run, how, export):
    run(f"match dark.png -r ref.png -o o.png --save-mapping m.json {how}")
    run(f"export m.json -o m.cube {export}")
    assert "LUT_3D_SIZE 64" in Path("m.cube").read_text()[:99]
    assert np.abs(through_ffmpeg("dark.png", "m.cube") - Image.open("o.png")).mean() < 1


def test_a_cube_states_a_float_domain_and_refuses_other_channel_counts(tmp_path):
    estimate_mapping([0.0, 8.0], [1.0, 5.0]).export_cube(tmp_path / "m.cube")
    lines = (tmp_path / "m.cube").read_text().splitlines()
    assert (lines[3], lines[-1]) == ("DOMAIN_MAX 8 8 8", "5.000000 5.000000 5.000000")
    with pytest.raises(ValueError, match="2 channels"):
        estimate_mapping([[1, 2]], [[1, 2]], channel_axis=1).export_cube(tmp_path / "m.cube")
