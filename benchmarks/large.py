"""Peak memory of matching a uint16 zarr into another, at two sizes."""

import argparse
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from skimage import data

from benchmarks.tables import header, in_new_process, row
from exposure_wha import match_exposure_wha, match_stack

SIDE = 2048
JOBS = {
    "plain dask copy, for scale": lambda source: source,
    "match_exposure_wha, to its first frames": lambda source: match_exposure_wha(
        source, source[:8], dtype="uint16"
    ),
    "match_stack, to frame 0": lambda source: match_stack(source, 0),
    "match_stack, mean": lambda source: match_stack(source, "mean"),
    "match_stack, rolling": lambda source: match_stack(source, "rolling"),
    "match_stack, trend": lambda source: match_stack(source, "trend"),
    "match_stack, deflicker": lambda source: match_stack(source, "deflicker"),
}


def write_stack(path: Path, gigabytes: float) -> None:
    frames = round(gigabytes * 1e9 / (2 * SIDE**2))
    scene = np.tile(data.camera(), (4, 4)) * 200.0
    scene += np.random.default_rng(0).uniform(0, 200, scene.shape)
    stack = zarr.create_array(
        path, shape=(frames, SIDE, SIDE), chunks=(1, SIDE, SIDE), dtype="uint16", compressors=None
    )
    for frame, gain in enumerate(np.linspace(1, 0.3, frames)):
        stack[frame] = (scene * gain).astype(np.uint16)


def run(job: str, folder: Path) -> None:
    result = JOBS[job](da.from_zarr(folder / "in.zarr"))
    result.to_zarr(folder / "out.zarr", mode="w", compressors=None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=4)
    size = parser.parse_args().gigabytes
    header("job", "GB", "seconds", "peak MB")
    for gigabytes in (size / 10, size):
        with tempfile.TemporaryDirectory() as folder:
            write_stack(Path(folder, "in.zarr"), gigabytes)
            for job in JOBS:
                _, seconds, peak = in_new_process(run, job, Path(folder))
                row(job, f"{gigabytes:g}", f"{seconds:.1f}", f"{peak:.0f}")


if __name__ == "__main__":
    main()
