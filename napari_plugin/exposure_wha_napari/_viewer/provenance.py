"""Makes the record for each kind of result. See `record` for its keys.

A record holds the call that Copy as Python gives. That is a call of the library where it takes the
layers' data as it is, since such a call also serves outside napari. Otherwise it calls a function
of `_functions`. Either way, each option that is not at its default becomes a keyword, so a new
option needs nothing here unless the library lacks it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Layer

import exposure_wha

from .._layers.snapshot import ImageSnapshot
from .._work.exposure import ExposureOptions
from .._work.stack import StackOptions
from .._work.tiles import TileOptions
from .python_code import Call, DataOf
from .record import id_of

_LIBRARY = "exposure_wha"
_PLUGIN = "exposure_wha_napari"
# The options that bear on a mapping which is already made.
_APPLY_OPTIONS = ("channel_axis", "strength", "nodata")


def record_for_match(
    image: Any, reference: Any, options: ExposureOptions, result_dtype: Any
) -> dict[str, Any]:
    if _library_can_match(image, reference, options):
        keywords = _library_keywords(image, options, result_dtype)
        call = Call(_LIBRARY, "match_exposure_wha", (DataOf(image), DataOf(reference)), keywords)
    else:
        call = Call(_PLUGIN, "match_layer", (image, reference), _non_default(options))
    return _make_record(call, {"image": image, "reference": reference, **options._asdict()})


def record_for_saved_mapping(image: Any, path: str, options: ExposureOptions) -> dict[str, Any]:
    used = {name: getattr(options, name) for name in _APPLY_OPTIONS}
    call = Call(_PLUGIN, "apply_to_layer", (image, path), _non_default(ExposureOptions(**used)))
    return _make_record(call, {"image": image, "mapping": path, **used})


def record_for_stack(
    stack: Any, reference: Any, options: StackOptions, result_dtype: Any
) -> dict[str, Any]:
    if isinstance(reference, int | str) and _needs_only_arrays(options, stack):
        keywords = _library_keywords(stack, options, result_dtype)
        call = Call(_LIBRARY, "match_stack", (DataOf(stack), reference), keywords)
    else:
        call = Call(_PLUGIN, "match_stack_layer", (stack, reference), _non_default(options))
    return _make_record(call, {"image": stack, "reference": reference, **options._asdict()})


def record_for_tiles(tiles: Sequence[Any], options: TileOptions) -> dict[str, Any]:
    call = Call(_PLUGIN, "equalise_layers", (list(tiles),), _non_default(options))
    return _make_record(call, {"tiles": list(tiles), **options._asdict()})


def _make_record(call: Call, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a record of plain values. Layers are in it by name, with their ids beside."""
    id_by_name: dict[str, str] = {}

    def replace_layers_by_names(value: Any) -> Any:
        if isinstance(value, list):
            return [replace_layers_by_names(item) for item in value]
        if isinstance(value, Layer):
            id_by_name[value.name] = id_of(value)
            return value.name
        return value

    plain_settings = {name: replace_layers_by_names(value) for name, value in settings.items()}
    return {
        "version": exposure_wha.__version__,
        "settings": plain_settings,
        "layers": id_by_name,
        "import": call.format_import(),
        "call": call.format_call(),
    }


def _non_default(options: ExposureOptions | StackOptions | TileOptions) -> dict[str, Any]:
    """Return the options that are not at their defaults, by name."""
    defaults = options._field_defaults
    return {name: value for name, value in options._asdict().items() if value != defaults[name]}


def _library_can_match(image: Any, reference: Any, options: ExposureOptions) -> bool:
    """Whether `match_exposure_wha` on the two layers' data gives what the widget does."""
    if options.same_scene or not _needs_only_arrays(options, image, reference):
        return False
    if image.ndim != reference.ndim or image.rgb != reference.rgb:
        return False
    # The library takes one channel axis for both.
    image_snapshot = ImageSnapshot.from_layer(image, options.channel_axis)
    reference_snapshot = ImageSnapshot.from_reference(reference, image, options.channel_axis)
    return image_snapshot.channel_axis == reference_snapshot.channel_axis


def _needs_only_arrays(options: ExposureOptions | StackOptions, *layers: Any) -> bool:
    """Whether there is no region, and each layer is one numpy array without alpha."""
    if options.region is not None or options.reference_region is not None:
        return False
    for layer in layers:
        if not isinstance(layer.data, np.ndarray):
            return False
        if layer.rgb and layer.data.shape[-1] == 4:
            return False
    return True


def _library_keywords(
    layer: Any, options: ExposureOptions | StackOptions, result_dtype: Any
) -> dict[str, Any]:
    """Return the keywords with which the library gives the same result as the widget."""
    keywords = _non_default(options)
    keywords.pop("all_slices", None)  # The library lacks it, and without a region it does nothing.
    if layer.rgb:
        keywords["channel_axis"] = -1
    keywords["dtype"] = np.dtype(result_dtype).name
    return keywords
