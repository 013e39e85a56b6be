"""Serves the plug-in from the environment that holds exposure-wha; see `plug_in.link`."""

import json
import sys
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

import exposure_wha
from exposure_wha import IntensityMapping, estimate_mapping

from .plug_in.link import PROTOCOL

_DTYPES = {"u8": "u1", "u16": "u2", "u32": "u4", "half": "f2", "float": "f4", "double": "f8"}


def _colours(pixels: NDArray[Any]) -> NDArray[Any]:
    return pixels[..., :-1] if pixels.shape[-1] in (2, 4) else pixels


class Session:
    def __init__(self) -> None:
        self.arrays: dict[str, NDArray[Any]] = {}
        self._latest: tuple[object, IntensityMapping] | None = None

    def _side(self, side: dict[str, Any]) -> tuple[NDArray[Any], NDArray[Any] | None]:
        x, y, width, height = side["box"] or (0, 0, sys.maxsize, sys.maxsize)
        box = np.s_[y : y + height, x : x + width]
        pixels = self.arrays[side["pixels"]][box]
        mask = pixels[..., -1] > 0 if pixels.shape[-1] in (2, 4) else None
        if side["selection"]:
            selected = self.arrays[side["selection"]][box][..., 0] >= 128
            mask = selected if mask is None else mask & selected
        if mask is not None and not mask.any():
            raise ValueError(
                f"'{side['name']}' has no pixel to estimate from: all are transparent or unselected"
            )
        return _colours(pixels), mask

    def _mapping(self, estimate: dict[str, Any]) -> IntensityMapping:
        if self._latest is None or self._latest[0] != estimate:
            (image, mask), (reference, reference_mask) = map(self._side, estimate["sides"])
            options: dict[str, Any] = {
                "channel_axis": -1,
                "mask": mask,
                "reference_mask": reference_mask,
            }
            mapping: IntensityMapping
            if estimate["same-scene"]:
                from exposure_wha.scene import estimate_aligned_mapping

                mapping = estimate_aligned_mapping(image, reference, warn=False, **options)
            else:
                luminance_only = estimate["luminance-only"] and image.shape[-1] == 3
                mapping = estimate_mapping(
                    image, reference, luminance_only=luminance_only, **options
                )
            self._latest = estimate, mapping
        return self._latest[1]

    def match(self, request: dict[str, Any]) -> tuple[str | None, NDArray[Any]]:
        mapping = self._mapping(request["estimate"])
        pixels = self.arrays[request["pixels"]]
        result = pixels.copy() if pixels.shape[-1] in (2, 4) else np.empty_like(pixels)
        mapping.apply(
            _colours(pixels), channel_axis=-1, strength=request["strength"], out=_colours(result)
        )
        fallback = getattr(mapping, "fallback", None)
        return fallback and f"Plain WHA is used: {fallback}.", result


def serve(requests: Any, replies: BinaryIO) -> None:
    session = Session()
    for line in requests:
        request = json.loads(line)
        if request["do"] == "keep":
            array = np.empty(request["shape"], _DTYPES[request["type"]])
            if requests.readinto(array.reshape(-1).view(np.uint8)) < array.nbytes:
                return
            session.arrays[request["key"]] = array
            continue
        reply: dict[str, Any] = {"version": exposure_wha.__version__}
        pixels = np.empty(0)
        try:
            if request["do"] == "match":
                reply["note"], pixels = session.match(request)
        except (ImportError, MemoryError, ValueError) as error:
            reply["error"] = f"{str(error)[:1].upper()}{str(error)[1:]}."
        replies.write(json.dumps(reply | {"size": pixels.nbytes}).encode() + b"\n")
        replies.write(pixels.data)
        replies.flush()


if __name__ == "__main__":
    if sys.argv[1:] != [str(PROTOCOL)]:
        sys.exit("the plug-in is from another release of exposure-wha")
    pipe, sys.stdout = sys.stdout.buffer, sys.stderr  # A stray print must not reach the pipe.
    serve(sys.stdin.buffer, pipe)
