"""Pickles name a class or a function by the module that defined it when they were written."""

import pickle

import pytest

from exposure_wha import scene


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("_panorama", "Panorama"),
        ("_aligned", "FallbackWarning"),
        ("_arrange", "LeftOutWarning"),
        ("_arrange", "AmbiguousJoinWarning"),
        ("_aligned", "estimate_aligned_mapping"),
        ("_aligned", "match_exposure_aligned"),
        ("_fusion", "fuse_exposures"),
        ("_panorama", "stitch_hdr"),
        ("_tiles", "estimate_tile_mappings"),
    ],
)
def test_a_name_loads_from_its_released_path(module, name):
    pickled = f"cexposure_wha.scene.{module}\n{name}\n.".encode()
    assert pickle.loads(pickled) is getattr(scene, name)
