"""What the two matching widgets share: images, their references, and regions."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Labels, Shapes

from .._viewer.pairing import pair_channels
from .._viewer.record import input_images, is_result
from .panel import Panel
from .parts.controls import SELECTED_LAYERS, Choice, OptionalNumber, as_choices
from .parts.note import join_briefly

_WHOLE_IMAGE = "whole image"
_SAME_REGION = "same region"


class MatchingPanel(Panel):
    """A panel that corrects one layer, or all selected ones, each towards a reference.

    A subclass lays out these controls with its own. It still fills in `_start_work`, and
    `_update_controls`, which must begin by calling `_update_layer_choices`.
    """

    def __init__(self, viewer: Any, run_tooltip: str, plot_height: int) -> None:
        super().__init__(viewer, "Match", run_tooltip, plot_height)
        self._image = Choice("image", "The layer to correct, or all that are selected in the list")
        self._reference = Choice("reference", "The exposure to match")
        self._pair_channels = CheckBox(
            name="pair_channels",
            value=True,
            tooltip="Match each layer to its own channel among the layers beside the reference",
        )
        self._region = Choice("estimate_from", "The image's pixels to compare. All are corrected")
        self._reference_region = Choice("reference_region", "The reference's pixels to compare")
        self._all_slices = CheckBox(
            name="all_slices",
            value=True,
            tooltip="Shapes, and labels that are painted on one slice only, hold for every slice",
        )
        self._luminance_only = CheckBox(
            name="luminance_only", tooltip="For RGB: match brightness and keep the hues"
        )
        self._max_gain = OptionalNumber(
            "max_gain", "The steepest slope of the curve, to keep noise down", "no limit"
        )
        # The layers that this panel can correct, from the bottom up.
        self._correctable_layers: Sequence[Any] = []
        # The chosen image and the number of images, at the last update.
        self._previous_image: Any = None
        self._previous_n_images = 0

    def _uses_reference_layer(self) -> bool:
        """Whether the work reads the layer chosen as the reference, as the controls stand.

        A subclass with other kinds of reference overrides this. It is asked whenever the inputs
        are listed, so it must have no side effects.
        """
        return True

    # Updating the controls.

    def _update_layer_choices(
        self, correctable_layers: Sequence[Any], extra_regions: Sequence[str] = ()
    ) -> None:
        """List the layers for the image, the regions and the reference, the topmost first.

        `extra_regions` are fixed texts to offer beside the region layers.
        """
        self._correctable_layers = correctable_layers
        self._update_image_choices()
        self._update_region_choices(extra_regions)
        self._update_reference_choices()

        can_pair = self._uses_reference_layer() and len(set(self._paired_references())) > 1
        self._form.show_only_if(
            pair_channels=can_pair,
            all_slices=any(region.ndim > 2 for region in self._region_layers()),
            luminance_only=self._all_are_rgb(),
        )

    def _update_image_choices(self) -> None:
        layers = list(reversed(self._correctable_layers))
        items = list(layers)
        if len(layers) > 1 or self._corrects_selection():
            items.append(SELECTED_LAYERS)
        self._image.update_choices(as_choices(*items), default=_first_preferring_originals(layers))

    def _update_region_choices(self, extra_regions: Sequence[str]) -> None:
        regions = [
            layer for layer in reversed(self._viewer.layers) if isinstance(layer, Labels | Shapes)
        ]
        self._region.update_choices(as_choices(_WHOLE_IMAGE, *extra_regions, *regions))
        self._reference_region.update_choices(as_choices(_SAME_REGION, _WHOLE_IMAGE, *regions))

    def _update_reference_choices(self) -> None:
        images = list(reversed(input_images(self._viewer)))
        image = self._image.value
        chosen = self._selected_images if self._corrects_selection() else [image]
        default = _first_preferring_originals([layer for layer in images if layer not in chosen])
        self._reference.update_choices(as_choices(*images), default)

        # A layer can be its own reference, with two regions, but only if the user says so. So
        # where a change of the images has brought that about, take another reference.
        images_changed = image != self._previous_image or len(images) != self._previous_n_images
        self._previous_image = image
        self._previous_n_images = len(images)
        is_own_reference = self._reference.value is image and not self._region_layers()
        if is_own_reference and images_changed and default is not None:
            self._reference.value = default

    # Reading the controls.

    def _corrects_selection(self) -> bool:
        return bool(self._image.value == SELECTED_LAYERS)

    def _layers_to_correct(self) -> list[Any]:
        """Return the chosen image, or the selected ones without the reference."""
        if not self._corrects_selection():
            return [] if self._image.value is None else [self._image.value]
        reference = self._reference.value if self._uses_reference_layer() else None
        return [
            layer
            for layer in self._selected_images
            if layer in self._correctable_layers and layer is not reference
        ]

    def _require_layers_to_correct(self, message_if_none_open: str) -> list[Any]:
        """Return the layers to correct, or raise if there are none."""
        layers = self._layers_to_correct()
        if layers:
            return layers
        if self._corrects_selection() and self._correctable_layers:
            raise ValueError("Select the layers to correct in the list.")
        raise ValueError(message_if_none_open)

    def _all_are_rgb(self) -> bool:
        """Whether there are layers to correct, and all of them are RGB."""
        layers = self._layers_to_correct()
        return bool(layers) and all(layer.rgb for layer in layers)

    def _paired_references(self) -> list[Any]:
        images = input_images(self._viewer)
        return pair_channels(self._layers_to_correct(), self._reference.value, images)

    def _reference_layers(self) -> list[Any]:
        """Return one for each layer to correct, or none if the work takes none."""
        if not self._uses_reference_layer() or self._reference.value is None:
            return []
        if self._pair_channels.value:
            return self._paired_references()
        return [self._reference.value] * len(self._layers_to_correct())

    def _region_layers(self) -> list[Any]:
        """Return the Labels and Shapes layers that are chosen as regions."""
        chosen = [self._region.value]
        if self._uses_reference_layer():
            chosen.append(self._reference_region.value)
        return [value for value in chosen if not isinstance(value, str)]

    def _input_layers(self) -> list[Any]:
        return [*self._layers_to_correct(), *self._reference_layers(), *self._region_layers()]

    def _chosen_region(self) -> Any:
        """Return a layer, one of the extra regions, or None for the whole image."""
        return None if self._region.value == _WHOLE_IMAGE else self._region.value

    def _chosen_reference_region(self) -> Any:
        """Return a layer, or None if the reference needs no region of its own."""
        region = self._chosen_region()
        is_extra_region = isinstance(region, str)  # Such as the overlap, which holds for both.
        choice = self._reference_region.value
        if not self._uses_reference_layer() or is_extra_region or choice == _WHOLE_IMAGE:
            return None
        return region if choice == _SAME_REGION else choice

    def _read_matching_options(self) -> dict[str, Any]:
        """Return the keywords that both widgets' options take, with defaults for unused ones."""
        return {
            "channel_axis": self._shared.chosen_channel_axis(),
            "region": self._chosen_region(),
            "reference_region": self._chosen_reference_region(),
            "all_slices": self._all_slices.value or not self._region_layers(),
            "strength": self._shared.strength.value,
            "luminance_only": self._luminance_only.value and self._all_are_rgb(),
            "nodata": self._shared.nodata.number(),
            "max_gain": self._max_gain.number() if self._max_gain.enabled else None,
        }

    # The note.

    def _describe_plan(self) -> list[str]:
        layers = self._layers_to_correct()
        lines = self._describe_selection(layers) if self._corrects_selection() else []
        return lines + self._shared.describe_pooled_channels(layers)

    def _describe_selection(self, layers: Sequence[Any]) -> list[str]:
        """Return lines that say which layers are matched to which."""
        references = self._reference_layers()
        if len(set(references)) > 1:
            pairs = [
                f"{layer.name} → {reference.name}"
                for layer, reference in zip(layers, references, strict=True)
            ]
            return [join_briefly(pairs, "\n")]
        names = join_briefly([layer.name for layer in layers])
        lines = [f"Selected: {names or 'none'}"]
        if references:
            lines.append(f"Each is matched to {references[0].name}.")
        return lines


def _first_preferring_originals(layers: Sequence[Any]) -> Any:
    """Return the first layer that is not a result, or else the first result, or else None."""
    for layer in layers:
        if not is_result(layer):
            return layer
    return layers[0] if layers else None
