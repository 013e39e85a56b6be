"""Stand-ins for arrays on other devices, and array-likes that are no tensors."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha import match_exposure_wha, match_stack


class Remote:
    """An immutable array on a device whose memory numpy cannot read."""

    def __init__(self, array, dtype=None, device="gpu"):
        self.held = np.array(array, dtype)
        self.device = device
        self.dtype, self.shape, self.ndim = self.held.dtype, self.held.shape, self.held.ndim

    def __array_namespace__(self):
        return SimpleNamespace(asarray=Remote, uint8=np.uint8, float32=np.float32)

    def __dlpack__(self, *, dl_device=None, **options):
        if dl_device is None or self.device == "sealed":
            raise BufferError("not on the CPU")
        return self.held.copy().__dlpack__(**options)


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "2.1.0", reason="asks for no device")
def test_an_array_is_copied_from_its_device_and_back(image, reference):
    result = match_exposure_wha(Remote(image, device="gpu:1"), Remote(reference))
    assert result.device == "gpu:1"
    assert_array_equal(result.held, match_exposure_wha(image, reference, dtype="f4"), strict=True)


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "2.1.0", reason="asks for no device")
def test_keyframes_and_their_looks_may_be_tensors(image):
    result = match_stack(Remote(image), {0: None, -1: Remote(image[0] // 2)})
    assert_array_equal(result.held, match_stack(image, {0: None, -1: image[0] // 2}), strict=True)


def test_an_array_that_cannot_be_read_or_written_says_so(image):
    with pytest.raises(TypeError, match="stack has dtype uint8 and cannot be brought to numpy"):
        match_stack(Remote(image, device="sealed"))
    with pytest.raises(TypeError, match="out is an immutable or read-only Remote"):
        match_stack(image, out=Remote(image))


@pytest.mark.parametrize("protocol", ["__array_namespace__", "__dlpack__"])
def test_half_of_the_protocol_still_gives_a_numpy_array(protocol, image):
    methods = {protocol: None, "__array__": lambda self, dtype=None, copy=None: image}
    result = match_stack(type("ArrayLike", (), methods)())
    assert_array_equal(result, match_stack(image), strict=True)


def test_a_table_still_gives_a_numpy_array(image):
    result = match_stack(pytest.importorskip("pandas").DataFrame(image[0]))
    assert type(result) is np.ndarray
    assert_array_equal(result, match_stack(image[0]))


def test_numpy_alone_has_no_bfloat16(monkeypatch, image):
    monkeypatch.delitem(sys.modules, "ml_dtypes", raising=False)
    with pytest.raises(TypeError, match="import ml_dtypes first"):
        match_stack(image, dtype="bfloat16")
