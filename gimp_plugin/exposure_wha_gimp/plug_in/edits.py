"""Changes the image: all of the layers in one undo step, or none."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from gi.repository import Gimp

from .errors import FilterError
from .image.layers import (
    FULL_OPACITY,
    has_effects,
    has_mask,
    has_selected_pixels,
    parent_groups,
    set_visible,
)
from .image.pixels import write_pixels
from .image.rendering import with_effects_merged
from .layer_checks import cautions_for, changeable_layers, check_layers
from .matching.matcher import Matcher, MatchResult
from .matching.uploads import checksum_of_layer
from .settings import Settings

# How often the match is made if the layers change under it. With fewer, a stray stroke or two
# make the filter fail. With more, it keeps GIMP busy for longer while the user paints on.
_ATTEMPTS = 3


class LayerNote(NamedTuple):
    """Something to tell the user about one layer."""

    layer_name: str
    text: str


class _MatchedLayer(NamedTuple):
    """A layer and its result, which is still to be written."""

    layer: Any
    # What the result was made from: the layer, or a copy with its effects merged.
    original: Any
    result: MatchResult


def match_layers(
    image: Any,
    layers: Sequence[Any],
    settings: Settings,
    matcher: Matcher,
    *,
    may_be_edited: bool,
    before_write: Callable[[], None],
) -> list[LayerNote]:
    """Match the layers, write the results into the image, and return notes.

    While a filter runs, the user can go on painting. With `may_be_edited`, a result that would
    wipe out such a stroke is thrown away, and the match starts again.
    """
    for _ in range(_ATTEMPTS):
        targets = _layers_to_change(layers, settings)
        notes = _notes_on_unselected(layers, targets)
        with ExitStack() as copies:
            originals = targets
            if settings.new_layer:
                originals = [copies.enter_context(with_effects_merged(layer)) for layer in targets]

            matches = []
            for layer, original in zip(targets, originals, strict=True):
                result = matcher.match(layer, settings, original)
                matches.append(_MatchedLayer(layer, original, result))
                for text in result.notes + cautions_for(layer, settings):
                    notes.append(LayerNote(layer.get_name(), text))

            # A layer may have been deleted or locked in the meantime.
            check_layers(layers, must_be_unlocked=not settings.new_layer)
            is_outdated = may_be_edited and any(_was_edited(match) for match in matches)
            if not is_outdated:
                before_write()
                return notes + _write_results(image, matches, settings)
        matcher.uploads.forget()
    raise FilterError(
        "The layers kept changing while they were matched. They are left as they are."
    )


def _layers_to_change(layers: Sequence[Any], settings: Settings) -> list[Any]:
    """Return the layers of which some pixel will change. Raise if there is none."""
    candidates = changeable_layers(layers, settings)
    if settings.from_patch:
        return candidates
    targets = [layer for layer in candidates if has_selected_pixels(layer)]
    if not targets:
        raise FilterError("The selection holds none of the selected layers' pixels.")
    return targets


def _notes_on_unselected(layers: Sequence[Any], targets: list[Any]) -> list[LayerNote]:
    notes = []
    for layer in layers:
        if layer not in targets:
            text = "Nothing of it is selected, so it is unchanged."
            notes.append(LayerNote(layer.get_name(), text))
    return notes


def _was_edited(match: _MatchedLayer) -> bool:
    return checksum_of_layer(match.original) != match.result.original_checksum


def _write_results(image: Any, matches: list[_MatchedLayer], settings: Settings) -> list[LayerNote]:
    """Put the results into the image as one undo step, and return notes on layers it hid."""
    notes = []
    with ExitStack() as cleanup:
        cleanup.callback(Gimp.displays_flush)
        image.undo_group_start()
        cleanup.callback(image.undo_group_end)
        if settings.from_patch:
            cleanup.enter_context(_without_selection(image))

        for layer, original, result in matches:
            Gimp.progress_pulse()
            if not settings.new_layer:
                write_pixels(layer, result.pixels, result.pixel_format)
                continue
            _add_result_above(layer, original, result)
            if _would_show_through(layer, result):
                set_visible(layer, False)
                notes.append(
                    LayerNote(layer.get_name(), "It is now hidden, or it would show twice.")
                )
    return notes


@contextmanager
def _without_selection(image: Any) -> Iterator[None]:
    """Select nothing within the block, so that whole layers can be written."""
    selection = image.get_selection()
    # The channel is never shown, so any name, opacity and colour will do.
    colour = Gimp.context_get_foreground()
    backup = Gimp.Channel.new(image, "", image.get_width(), image.get_height(), 0, colour)
    _copy_channel(selection, into=backup)
    Gimp.Selection.none(image)
    try:
        yield
    finally:
        _copy_channel(backup, into=selection)
        backup.delete()


def _copy_channel(channel: Any, into: Any) -> None:
    into.combine_masks(channel, Gimp.ChannelOps.REPLACE, 0, 0)


def _add_result_above(layer: Any, original: Any, result: MatchResult) -> None:
    """Insert a copy of `original` above the layer, and write the result into it."""
    image = layer.get_image()
    copy = Gimp.Layer.new_from_drawable(original, image)
    copy.set_name(f"{layer.get_name()} (matched)")
    copy.set_lock_content(False)

    locked_groups = [group for group in parent_groups(layer) if group.get_lock_content()]
    for group in locked_groups:
        group.set_lock_content(False)
    image.insert_layer(copy, layer.get_parent(), image.get_item_position(layer))
    write_pixels(copy, result.pixels, result.pixel_format)
    for group in locked_groups:
        group.set_lock_content(True)


def _would_show_through(layer: Any, result: MatchResult) -> bool:
    """Tell whether a layer could be seen under its matched copy, which blends as it does."""
    if not layer.get_visible():
        return False
    if layer.get_opacity() != FULL_OPACITY:
        return True
    if layer.get_mode() not in (Gimp.LayerMode.NORMAL, Gimp.LayerMode.NORMAL_LEGACY):
        return True
    return result.is_translucent or has_mask(layer) or has_effects(layer)
