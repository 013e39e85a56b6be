"""Chooses which part of the layer is compared with which part of the reference."""

from typing import Any, NamedTuple

from ..errors import FilterError
from ..image.layers import has_selection
from ..image.rectangles import as_box, canvas_area, drawable_area, intersection, selection_area
from ..image.reference_file import OpenedReferenceFile
from ..settings import Settings


class Region(NamedTuple):
    """The pixels that count on one side of an estimate."""

    # What messages call it.
    name: str
    drawable: Any
    # On the canvas.
    area: Any
    # Whether only what is selected within the area counts.
    only_selected: bool = False
    # Whether all visible layers of the drawable's image stand in for the drawable.
    merged: bool = False


class Comparison(NamedTuple):
    """The two regions to compare, and notes on the choice for the user."""

    layer: Region
    reference: Region
    notes: list[str]


def choose_regions(layer: Any, settings: Settings, opened_file: OpenedReferenceFile) -> Comparison:
    """Return the regions of a layer and of a reference picture that the settings ask for."""
    if settings.reference_file:
        reference_region = _region_of_file(settings.reference_file, opened_file)
    else:
        reference_region = _region_of_open_reference(settings)
    layer_region, notes = choose_layer_region(layer, settings)

    if settings.estimate_from == "overlap":
        overlap = intersection(layer_region.area, reference_region.area)
        if not overlap:
            raise FilterError(
                f"{layer_region.name} and the reference do not overlap on the canvas."
            )
        layer_region = layer_region._replace(area=overlap)
        reference_region = reference_region._replace(area=overlap)

    if settings.reference_selection and not settings.reference_file:
        if has_selection(reference_region.drawable):
            reference_region = _selected_part(reference_region)
        else:
            notes.append("Nothing is selected in the reference, so all of it counts.")
    elif settings.from_patch:
        notes.append("The patch is matched to the whole reference.")

    if _are_same_pixels(layer_region, reference_region):
        notes.append("The layer is its own reference.")
    return Comparison(layer_region, reference_region, notes)


def choose_layer_region(layer: Any, settings: Settings) -> tuple[Region, list[str]]:
    """Return the layer, or what is selected of it if that is asked for, and notes."""
    whole = _whole_drawable(layer)
    if settings.estimate_from not in ("selection", "patch"):
        return whole, []
    if has_selection(layer):
        return _selected_part(whole), []
    if settings.from_patch:
        raise FilterError("Nothing is selected. Select a patch, such as a grey card or a face.")
    return whole, ["Nothing is selected, so the whole layer counts."]


def _region_of_file(file: Any, opened_file: OpenedReferenceFile) -> Region:
    """Return all that a file shows. Its layers are merged, unless just one fills the canvas."""
    image = opened_file.load(file)
    canvas = canvas_area(image)
    top_layer, *other_layers = image.get_layers()
    is_flat = not other_layers and as_box(drawable_area(top_layer)) == as_box(canvas)
    return Region(f"'{file.get_basename()}'", top_layer, canvas, merged=not is_flat)


def _region_of_open_reference(settings: Settings) -> Region:
    """Return the whole reference layer, or all that its image shows."""
    reference = settings.reference
    if reference is None or not reference.is_valid():
        raise FilterError("There is no reference. Choose a layer of an open image, or a file.")
    if settings.reference_merged:
        canvas = canvas_area(reference.get_image())
        return Region("The merged reference", reference, canvas, merged=True)
    return _whole_drawable(reference)


def _whole_drawable(drawable: Any) -> Region:
    return Region(f"'{drawable.get_name()}'", drawable, drawable_area(drawable))


def _selected_part(region: Region) -> Region:
    selected_area = intersection(region.area, selection_area(region.drawable.get_image()))
    if not selected_area:
        raise FilterError(f"{region.name} lies outside the selection.")
    return region._replace(area=selected_area, only_selected=True)


def _are_same_pixels(layer: Region, reference: Region) -> bool:
    if reference.merged or reference.only_selected or layer.only_selected:
        return False
    return reference.drawable == layer.drawable
