import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha import Histogram, estimate_mapping, match_exposure_wha, match_stack
from exposure_wha._pixels.tensors import torch_tensors
from tests.test_documents import ROOT, samples

torch = pytest.importorskip("torch")


def test_any_layout_gives_a_contiguous_result(image, reference):
    tensor = torch.tensor(image).float()
    for view in (
        tensor.permute(0, 2, 1),
        tensor[:, ::2, 1:],
        tensor[:1].expand(3, -1, -1),
        tensor[None].to(memory_format=torch.channels_last)[0],
        torch.complex(tensor, tensor).conj().imag,  # Negated only when it is read.
    ):
        result = match_exposure_wha(view, reference, channel_axis=0)
        assert result.is_contiguous()
        assert_array_equal(
            result, match_exposure_wha(view.tolist(), reference, channel_axis=0, dtype="f4")
        )


def test_nothing_is_copied_on_the_cpu(reference):
    tensor = torch.randint(100, (2000, 2000), dtype=torch.uint8)
    assert torch_tensors.read(tensor, "image").ctypes.data == tensor.data_ptr()
    array = np.ones(5, "u1")
    assert torch_tensors.like(tensor, array, "uint8").data_ptr() == array.ctypes.data

    def peak_of(image, **options):
        tracemalloc.start()
        match_exposure_wha(image, reference[0], dtype="u1", **options)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    plain = tensor.numpy().copy()
    assert peak_of(tensor) < peak_of(plain) + tensor.numel() / 2
    assert peak_of(tensor, out=tensor) < peak_of(plain, out=plain) + tensor.numel() / 2


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_half_floats_match_as_float32_and_a_stack_keeps_them(dtype, image, reference):
    tensor, other = (torch.tensor(array / 255).to(dtype) for array in (image, reference))
    expected = match_exposure_wha(tensor.float(), other.float())
    rounded = expected.to(dtype)
    torch.testing.assert_close(match_exposure_wha(tensor, other), expected, rtol=0, atol=0)
    torch.testing.assert_close(match_exposure_wha(tensor, other, dtype=dtype), rounded)
    for stack in (tensor, list(tensor)):
        torch.testing.assert_close(match_stack(stack), match_stack(tensor.float()).to(dtype))
    assert match_exposure_wha(tensor, other, out=tensor) is tensor
    torch.testing.assert_close(tensor, rounded)


@pytest.mark.parametrize("nodata", [-9999, 0, 1])
def test_bfloat16_keeps_nodata_apart(nodata):
    image = torch.tensor([3, 4, nodata]).bfloat16()
    stored = float(image[2])
    near = [stored * 1.0001 + 1e-44, 7.0]
    for result in (
        match_exposure_wha(image, near, nodata=nodata),
        match_exposure_wha(image, near, nodata=nodata, dtype=torch.bfloat16),
        match_exposure_wha(image.float(), near, nodata=stored, out=image.clone()),
        match_stack(image[None], near, nodata=nodata)[0],
    ):
        assert (result.bfloat16() == stored).tolist() == [False, False, True]
        assert result[1] == 7
    # It is no level of a reference either.
    assert match_exposure_wha([[1.5, 2.5]], [image], nodata=nodata).tolist() == [[3, 4]]


def test_a_result_beyond_bfloat16_is_refused():
    with pytest.raises(ValueError, match="bfloat16 cannot hold"):
        match_exposure_wha(torch.arange(2.0), np.float32([0, 3.4e38]), dtype=torch.bfloat16)


def test_a_gradient_is_refused_wherever_it_is():
    plain = torch.arange(4.0)
    needy = plain.clone().requires_grad_()
    for name, value in {
        "image": needy,
        "reference": needy * 2,
        "mask": needy,
        "out": needy,
        "strength": needy[1],
    }.items():
        with pytest.raises(ValueError, match=rf"{name} needs a gradient.*\.detach\(\)"):
            match_exposure_wha(**{"image": plain, "reference": plain, name: value})
    with pytest.raises(ValueError, match="stack needs a gradient"):
        match_stack([plain, needy])
    with torch.autograd.forward_ad.dual_level(), pytest.raises(ValueError, match="gradient"):
        Histogram.from_image(torch.autograd.forward_ad.make_dual(plain, plain))
    with torch.no_grad():
        assert torch.equal(match_exposure_wha(torch.nn.Parameter(plain), plain * 2), plain * 2)


def test_autograd_learns_of_a_write_in_place():
    image = torch.arange(4.0)
    loss = (torch.ones(4, requires_grad=True) * image).sum()
    match_exposure_wha(image, image * 2, out=image)
    with pytest.raises(RuntimeError, match="modified by an inplace operation"):
        loss.backward()
    with torch.inference_mode():
        image = torch.arange(4.0)
        assert match_exposure_wha(image, image * 2, out=image).tolist() == [0, 2, 4, 6]


def test_out_may_be_any_view_whose_samples_are_apart(image, reference):
    expected = match_exposure_wha(image, reference, dtype="f4")
    zeros = torch.zeros(image.shape)
    for out in (torch.zeros(10, 12, 3).permute(2, 1, 0), torch.complex(zeros, zeros).conj().imag):
        assert match_exposure_wha(image, reference, out=out).tolist() == expected.tolist()
    with pytest.raises(ValueError, match="out is expanded"):
        match_exposure_wha(image, reference, out=zeros[:1].expand(3, -1, -1))


@pytest.mark.filterwarnings("ignore::UserWarning")  # torch calls some of these prototypes.
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: x.to_sparse(), "to_dense"),
        (lambda x: x.to_sparse_csr(), "to_dense"),
        (lambda x: torch.quantize_per_tensor(x, 0.1, 0, torch.quint8), "dequantize"),
        (lambda x: x.to("meta"), "meta tensor"),
        (lambda x: torch.nested.nested_tensor([x[0], x[1, :1]]), "nested"),
        (lambda x: x.to(torch.float8_e5m2), "numpy lacks"),
        (lambda x: torch.masked.masked_tensor(x, x > 0), "MaskedTensor whose values"),
    ],
)
def test_what_has_no_plain_values_is_refused(make, message):
    plain = torch.ones(2, 2)
    for name in ("image", "reference", "mask", "out"):
        with pytest.raises(TypeError, match=f"{name} .*{message}"):
            match_exposure_wha(**{"image": plain, "reference": plain, name: make(plain)})


def test_vmap_is_refused():
    with pytest.raises(TypeError, match="outside vmap"):
        torch.vmap(lambda row: match_exposure_wha(row, row))(torch.ones(2, 2))


def test_a_subclass_passes_on_what_it_carries(image, reference):
    class Scan(torch.Tensor):
        @classmethod
        def __torch_function__(cls, function, types, args=(), kwargs=None):
            result = super().__torch_function__(function, types, args, kwargs)
            if isinstance(result, Scan):
                result.spacing = args[0].spacing
            return result

    scan = torch.tensor(image).as_subclass(Scan)
    scan.spacing = 0.5
    result = match_exposure_wha(scan, reference)
    assert (type(result), result.spacing) == (Scan, 0.5)
    assert_array_equal(result.numpy(), match_exposure_wha(image, reference), strict=True)
    assert_array_equal(scan.numpy(), image)


def test_the_pages_sample_runs_in_data_loader_workers(tmp_path):
    # It is marked "py" and not "python", which would run it where torch is missing.
    (sample,) = samples(ROOT / "docs" / "tensors.md", "py")
    (tmp_path / "sample.py").write_text(sample)
    subprocess.run([sys.executable, "sample.py"], cwd=tmp_path, check=True, timeout=300)


def test_no_tensor_library_is_imported():
    program = (
        "import sys, exposure_wha\n"
        "exposure_wha.match_stack([[1, 2], [3, 4]], dtype='f4')\n"
        "assert not {'torch', 'jax', 'ml_dtypes', 'array_api_strict'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_histogram_of_bfloat16_loses_its_rounded_nodata():
    image, reference = torch.tensor([[1, 2, -9999.0], [3, 4, -9999.0]]).bfloat16()
    result = match_exposure_wha(image, Histogram.from_image(reference), nodata=-9999)
    assert result[:2].tolist() == [3, 4]
    for looks in Histogram.from_image(reference), [Histogram.from_image(reference)] * 2:
        result = match_stack(torch.stack([image, image]), looks, nodata=-9999)
        assert result[:, :2].tolist() == [[3, 4]] * 2
    mapping = estimate_mapping(Histogram.from_image(image), reference, nodata=-9999)
    assert mapping.levels[0].tolist() == [1, 2]


def test_a_list_may_mix_numbers_and_tensors():
    rows = [[1.0, 2.0], torch.tensor([3, 4]).bfloat16()]
    assert match_exposure_wha(rows, [[2, 4], [6, 8]]).tolist() == [[2, 4], [6, 8]]
