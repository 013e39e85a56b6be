"""Reads the record that a result layer keeps in its metadata, of how it was made.

A record is a dict of plain values, so that it can be saved. `provenance` makes these keys:

- ``version``: the version of exposure-wha.
- ``settings``: the inputs and options, with each layer as its name.
- ``layers``: the id of each of those layers, by that name.
- ``import`` and ``call``: Python that makes the result again.

`results` and `previews` add these:

- ``role``: what kind of result it is, such as "matched" or "preview". A preview that the user
  has renamed or duplicated becomes "kept".
- ``source``: the id of the layer that was corrected.
- ``id`` and ``name``: the result layer's own, at the time. They tell if it was renamed or copied.
- ``hides``: for a preview, the ids of the layers that were hidden for its sake.
- ``discarded``: marks a preview that the plugin removes, as opposed to the user.
"""

from typing import Any

from napari.layers import Image

METADATA_KEY = "exposure-wha"
PREVIEW_ROLE = "preview"


def id_of(layer: Any) -> str:
    return str(layer.unique_id)


def record_of(layer: Any) -> dict[str, Any]:
    """Return a layer's record, which is empty unless the layer is a result."""
    record = layer.metadata.get(METADATA_KEY)
    return record if isinstance(record, dict) else {}


def is_result(layer: Any) -> bool:
    return bool(record_of(layer))


def managed_role(layer: Any) -> str | None:
    """Return the role of a result that the plugin may still update or remove, or else None.

    The user makes a result their own by renaming, locking or duplicating it.
    """
    record = record_of(layer)
    if not record or getattr(layer, "locked", False):
        return None
    is_duplicate = record["id"] != id_of(layer)
    is_renamed = record["name"] != layer.name
    if is_duplicate or is_renamed:
        return None
    return record["role"]


def is_preview(layer: Any) -> bool:
    return managed_role(layer) == PREVIEW_ROLE


def input_images(viewer: Any) -> list[Any]:
    """Return the layers that can be an input, from the bottom up: all images but previews."""
    return [layer for layer in viewer.layers if isinstance(layer, Image) and not is_preview(layer)]
