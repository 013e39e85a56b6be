"""Programs that share no code with ours, to make files and to check results."""

import json
import subprocess
from pathlib import Path

import imagecodecs
import numpy as np

from tests.programs import require


def ffmpeg(line):
    subprocess.run([require("ffmpeg"), "-v", "error", "-y", *line.split()], check=True)


def seen_by_ffmpeg(path, layout="rgb24"):
    ffmpeg(f"-i {path} -pix_fmt {layout} seen.png")
    return imagecodecs.imread("seen.png")


def exiftool(*arguments):
    command = [require("exiftool"), "-q", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True).stdout


def tags_of(*paths):
    """Return each file's tags, as `Group:Name`."""
    return json.loads(exiftool("-json", "-G", "-n", "-a", *paths))


def all_files(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def mean_error(actual, expected):
    assert np.shape(actual) == np.shape(expected)
    return np.abs(np.asarray(actual, float) - np.asarray(expected, float)).mean()


def light_of(srgb):
    signal = srgb / 255
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)
