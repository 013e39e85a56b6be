"""Fixtures for tests that run the command, whether they test `cli` or `files`."""

import signal
from typing import NamedTuple

import pytest
from PIL import Image
from skimage import data

from exposure_wha import match_exposure_wha
from exposure_wha.cli import main
from exposure_wha.simulate import exposure_pair


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(scope="session")
def pair():
    return exposure_pair(data.coffee()[::5, ::5])


@pytest.fixture
def dark(pair):
    return pair[0]


@pytest.fixture
def bright(pair):
    return pair[1]


@pytest.fixture
def expected(dark, bright):
    return match_exposure_wha(dark, bright, channel_axis=-1)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, dark, bright):
    """Run the command in a folder that holds dark.png, ref.png and grey-ref.png."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(dark).save("dark.png")
    Image.fromarray(bright).save("ref.png")
    Image.fromarray(bright[..., 1]).save("grey-ref.png")
    handler = signal.getsignal(signal.SIGTERM)

    def run(line, *more, code=0):
        with pytest.raises(SystemExit) as stopped:
            main([*line.split(), *map(str, more)])
        result = Run(stopped.value.code, *capsys.readouterr())
        assert result.code == code, result.err
        return result

    yield run
    signal.signal(signal.SIGTERM, handler)
