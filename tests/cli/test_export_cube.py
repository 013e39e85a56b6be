from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import tifffile


@pytest.mark.parametrize("dtype", ["i2", "i8", "u4", "f4"])
def test_a_cube_without_a_white_is_refused_before_anything_is_written(run, dark, dtype):
    tifffile.imwrite("in.tif", dark.astype(dtype), photometric="rgb")
    before = set(Path().iterdir())
    refusal = run("match in.tif -r in.tif -o o.tif --save-mapping luts/m.cube", code=1).err
    assert "estimate it on uint8" in refusal
    assert set(Path().iterdir()) == before

    run("match in.tif -r in.tif -o o.tif --save-mapping m.json")
    before = set(Path().iterdir())
    for name in "m.cube", "m.curves":
        assert "estimate it on uint8" in run(f"export m.json -o {name}", code=1).err
    assert set(Path().iterdir()) == before


def test_linear_light_may_be_mostly_brighter_than_white(run):
    light = np.linspace(0, 50, 300, dtype="f4").repeat(3).reshape(15, 20, 3)
    OpenEXR.File({}, {"RGB": light}).write("sun.exr")
    run("match sun.exr -r sun.exr -o a.exr --save-mapping a.cube")
    run("match sun.exr -r sun.exr -o b.exr --save-mapping b.json")
    run("export b.json -o b.cube")
    for name in "a.cube", "b.cube":
        assert Path(name).read_text().splitlines()[3] == "DOMAIN_MAX 50 50 50"
