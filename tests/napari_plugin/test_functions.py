import pytest
from napari.layers import Image
from numpy.testing import assert_array_equal

from exposure_wha import match_exposure_wha
from exposure_wha_napari import match_layer, match_stack_layer
from tests.napari_plugin.images import GREY, LIGHT, STACK


def test_the_functions_need_no_viewer_and_check_their_arguments():
    image, reference = Image(GREY), Image(LIGHT)
    assert_array_equal(match_layer(image, reference), match_exposure_wha(GREY, LIGHT, dtype="u1"))
    with pytest.raises(TypeError, match="Labels or a Shapes"):
        match_layer(image, reference, region=GREY > 9)
    with pytest.raises(TypeError, match="image layer"):
        match_layer(image, LIGHT)
    with pytest.raises(ValueError, match="axis is 3"):
        match_stack_layer(Image(STACK), axis=3)
