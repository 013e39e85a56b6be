import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exposure_wha import match_exposure_wha, match_stack

jax = pytest.importorskip("jax")
jnp = jax.numpy


def test_64_bits_come_back_once_they_are_enabled(image, reference):
    with jax.enable_x64():
        result = match_exposure_wha(jnp.asarray(image), reference)
    assert_array_equal(np.asarray(result), match_exposure_wha(image, reference), strict=True)


def test_a_result_is_placed_as_the_image_is(image):
    with jax.default_device(jax.devices()[1]):
        uncommitted = jnp.asarray(image)
    result = match_stack(uncommitted)
    assert (result.device, result.committed) == (jax.devices()[1], False)

    mesh = jax.sharding.Mesh(np.array(jax.devices()), ("rows",))
    sharded = jax.device_put(image, jax.sharding.NamedSharding(mesh, jax.P(None, "rows")))
    result = match_stack(sharded)
    assert result.sharding == sharded.sharding
    assert_array_equal(result, match_stack(image))
    assert_array_equal(match_stack([sharded] * 3), [image] * 3)


@pytest.mark.parametrize("transform", [jax.jit, jax.vmap, jax.grad])
def test_a_tracer_is_refused(transform):
    plain = jnp.ones((2, 2))
    for call in (
        lambda x: match_exposure_wha(x, x),
        lambda x: match_stack([x, x]),
        lambda x: match_exposure_wha(plain, plain, strength=x.mean()),
    ):
        with pytest.raises(TypeError, match=r"traced by JAX.*pure_callback"):
            transform(call)(plain)


def test_a_callback_works_under_jit(image):
    result = jax.jit(lambda x: jax.pure_callback(match_stack, x, x))(image)
    assert_array_equal(result, match_stack(image))


def test_bfloat16(image, reference):
    tensor = jnp.asarray(image, jnp.bfloat16)
    expected = match_exposure_wha(image, reference, dtype="f4")
    assert_array_equal(np.asarray(match_exposure_wha(tensor, reference)), expected, strict=True)
    for result in (match_stack(tensor), match_stack(tensor.astype("f4"), dtype=jnp.bfloat16)):
        assert isinstance(result, jax.Array)
        assert result.dtype == jnp.bfloat16
        assert_array_equal(result, match_stack(image.astype("f4")).astype(jnp.bfloat16))
