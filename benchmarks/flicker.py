"""Deflicker beside ffmpeg's filter: how near a flickering clip comes back to the steady one.

python -m benchmarks.flicker DATA

DATA holds `video/bikes.mp4`, `video/bunny.mp4` and the photographs of `brackets/`.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.tables import header, row
from exposure_wha import match_stack

GAMMA = 2.2
# The standard deviations of the flicker in stops: of a whole frame, and of each channel besides.
FRAME_STOPS, CHANNEL_STOPS = 0.25, 0.04
FFMPEG_WINDOWS = 3, 5, 9, 15, 31, 61, 99, 129
N_DRAWS = 3


def with_flicker(clip: np.ndarray, seed: int = 0) -> np.ndarray:
    """Scale each frame of an 8-bit RGB clip in linear light, then clip and round."""
    rng = np.random.default_rng(seed)
    stops = rng.normal(0, FRAME_STOPS, (len(clip), 1)) + rng.normal(
        0, CHANNEL_STOPS, (len(clip), 3)
    )
    gains = (2 ** (stops / GAMMA)).astype(np.float32)
    frames = (np.rint(frame * gain).clip(0, 255) for frame, gain in zip(clip, gains, strict=True))
    return np.array([frame.astype(np.uint8) for frame in frames])


def clip_psnr(clip: np.ndarray, steady: np.ndarray) -> float:
    errors = [np.mean((a.astype(np.float32) - b) ** 2) for a, b in zip(clip, steady, strict=True)]
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(255**2 / np.mean(errors, dtype=float)))


def pan(photo: np.ndarray, speed: int, size: tuple[int, int], n_frames: int = 100) -> np.ndarray:
    """Move a view by `speed` pixels a frame to the right, and a quarter of that down."""
    height, width = size
    n_frames = min(n_frames, (photo.shape[1] - width) // speed)
    corners = ((frame * speed // 4, frame * speed) for frame in range(n_frames))
    return np.array([photo[y : y + height, x : x + width] for y, x in corners])


def read_clip(path: Path) -> np.ndarray:
    probe = ["ffprobe", "-v", "error", "-select_streams", "v", "-show_entries"]
    size = subprocess.check_output([*probe, "stream=width,height", "-of", "csv=p=0", path])
    width, height = map(int, size.split(b",")[:2])
    decode = ["ffmpeg", "-v", "error", "-i", path, "-f", "rawvideo", "-pix_fmt", "rgb24", "-"]
    return np.frombuffer(subprocess.check_output(decode), np.uint8).reshape(-1, height, width, 3)


def ffmpeg_deflicker(clip: np.ndarray, window: int) -> np.ndarray:
    """It gets full-range 4:4:4, so that the conversion costs it little."""
    _, height, width, _ = clip.shape
    raw = "-f rawvideo -pix_fmt rgb24"
    filters = f"format=yuvj444p,deflicker=size={window}"
    command = f"ffmpeg -v error {raw} -s {width}x{height} -i - -vf {filters} {raw} -"
    result = subprocess.run(command.split(), input=clip.tobytes(), capture_output=True, check=True)
    return np.frombuffer(result.stdout, np.uint8).reshape(clip.shape)


def clips(data: Path) -> Iterator[tuple[str, np.ndarray]]:
    for name in "bikes", "bunny":
        yield name, read_clip(data / "video" / f"{name}.mp4")
    # The name of each pan, its photograph, its speed, and the row at which it starts.
    pans = [
        ("a pan by 3 pixels a frame", "OldHouse", 3, 250),
        ("a pan by 7 pixels a frame", "SeaRock", 7, 250),
        ("a pan by 13 pixels a frame", "Flowers", 13, 250),
        ("a pan over a sky that is blown out", "SeaRock", 7, 0),
    ]
    for title, name, speed, top in pans:
        photo = Image.open(data / "brackets" / name / "2.jpg").convert("RGB").resize((1200, 800))
        yield title, pan(np.asarray(photo)[top:], speed, (300, 400))


def main(data: Path) -> None:
    header("clip", "flickering", "ffmpeg's best", "rolling", "deflicker", "lead", "a clean clip")
    for name, steady in clips(data):
        scores = []
        for seed in range(N_DRAWS):
            clip = with_flicker(steady, seed)
            windows = [window for window in FFMPEG_WINDOWS if window < len(clip)]
            best = max(clip_psnr(ffmpeg_deflicker(clip, window), steady) for window in windows)
            ours = [match_stack(clip, mode, channel_axis=-1) for mode in ("rolling", "deflicker")]
            scores.append([clip_psnr(clip, steady), best, *(clip_psnr(x, steady) for x in ours)])
        leads = [deflicker - best for _, best, _, deflicker in scores]
        clean = clip_psnr(match_stack(steady, "deflicker", channel_axis=-1), steady)
        means = (f"{score:.1f}" for score in np.mean(scores, axis=0))
        row(name, *means, f"{min(leads):.1f} to {max(leads):.1f}", f"{clean:.0f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
