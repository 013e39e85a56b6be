"""The worker's answer to each request that `plug_in.protocol` describes.

What is slow to import is imported by the requests that need it, so the worker starts quickly.
"""

import base64
import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import exposure_wha
from exposure_wha.plugin_support.alpha import has_alpha, is_translucent, without_alpha
from exposure_wha.plugin_support.grey_ramp import curves_of_ramp, grey_ramp

from .estimate import estimate
from .plug_in import protocol
from .plug_in.protocol import Reply, Request

if TYPE_CHECKING:
    from exposure_wha.files import Picture

_IMPORTED_ON_DEMAND = ("exposure_wha.files", "exposure_wha_gimp.chart")
_NO_PIXELS = np.empty(0)


class Answer(NamedTuple):
    """A reply, and the pixels that follow it on the pipe."""

    reply: Reply
    pixels: np.ndarray = _NO_PIXELS


class _CachedMapping(NamedTuple):
    """A mapping, what it was made from, and the warnings that making it gave."""

    origin: object
    # An IntensityMapping, or what `files.read_mapping` returns.
    mapping: Any
    notes: list[str]


class Session:
    """What the worker holds between requests: the kept pixels, and the latest mapping."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._latest: _CachedMapping | None = None

    def answer(self, request: Request) -> Answer:
        """Hand a request to its method."""
        methods = {
            protocol.GREET: self._greet,
            protocol.MATCH: self._match,
            protocol.DRAW: self._draw,
            protocol.SAVE_CURVES: self._save_curves,
            protocol.SAVE_MAPPING: self._save_mapping,
        }
        return methods[request["do"]](request)

    def _greet(self, request: Request) -> Answer:
        # A missing dependency is to show at installation, and not in the middle of a dialog.
        for module in _IMPORTED_ON_DEMAND:
            importlib.import_module(module)
        return Answer({"version": exposure_wha.__version__})

    def _match(self, request: Request) -> Answer:
        mapping, notes = self._mapping_for(request)
        with _warnings_as_notes(notes):
            pixels = self.arrays[request["pixels"]]
            result = pixels.copy() if has_alpha(pixels) else np.empty_like(pixels)
            _apply(mapping, request, without_alpha(pixels), out=without_alpha(result))
            translucent = is_translucent(result)
        return Answer({"notes": notes, "translucent": translucent}, result)

    def _draw(self, request: Request) -> Answer:
        mapping, notes = self._mapping_for(request)
        with _warnings_as_notes(notes):
            from .chart import draw_chart

            # Only the dialog asks for a chart, and it has the slider for the gain.
            _prepare_for_max_gain()
            pixels = without_alpha(self.arrays[request["pixels"]])
            ramp = grey_ramp(pixels.dtype, n_channels=pixels.shape[-1])
            mapped_ramp = np.empty_like(ramp)
            _apply(mapping, request, ramp, out=mapped_ramp)
            chart = draw_chart(curves_of_ramp(mapped_ramp), size=request["side"])
        return Answer({"notes": notes}, chart)

    def _save_curves(self, request: Request) -> Answer:
        mapping, notes = self._mapping_for(request)
        with _warnings_as_notes(notes):
            mapping.export_curves(request["path"], strength=request["strength"])
        return Answer({"notes": notes})

    def _save_mapping(self, request: Request) -> Answer:
        mapping, notes = self._mapping_for(request)
        with _warnings_as_notes(notes):
            from exposure_wha.files import save_mapping

            pixels = without_alpha(self.arrays[protocol.LAYER_KEY])
            save_mapping(mapping, _as_picture(pixels, request), Path(request["path"]))
        return Answer({"notes": notes})

    def _mapping_for(self, request: Request) -> tuple[Any, list[str]]:
        """Return the mapping and a new list of its notes. A new strength needs no new estimate."""
        origin = _origin_of_mapping(request)
        if self._latest is None or self._latest.origin != origin:
            self._latest = None  # So that two mappings are never in memory at once.
            notes: list[str] = []
            with _warnings_as_notes(notes):
                mapping = self._make_mapping(request)
            self._latest = _CachedMapping(origin, mapping, notes)
        return self._latest.mapping, list(self._latest.notes)

    def _make_mapping(self, request: Request) -> Any:
        if "saved" not in request:
            return estimate(self.arrays, request["estimate"])
        from exposure_wha.files import read_mapping

        return read_mapping(Path(request["saved"]))


def _origin_of_mapping(request: Request) -> object:
    """Return a value that is equal for two requests only if they ask for the same mapping."""
    if "saved" not in request:
        return request["estimate"]
    path = Path(request["saved"])
    return path, path.stat().st_mtime_ns


def _apply(mapping: Any, request: Request, pixels: np.ndarray, out: np.ndarray) -> None:
    """Map (rows, columns, channels) pixels without alpha into `out`, at the request's strength."""
    strength = request["strength"]
    if "saved" not in request:
        mapping.apply(pixels, channel_axis=-1, strength=strength, out=out)
        return
    from exposure_wha.files import apply_saved

    try:
        out[...] = apply_saved(mapping, _as_picture(pixels, request), strength).pixels
    except ValueError as error:
        raise ValueError(f"the saved mapping does not suit the layer: {error}") from None


def _as_picture(pixels: np.ndarray, request: Request) -> "Picture":
    """Return pixels without alpha together with the request's colour profile."""
    from exposure_wha.files import Picture

    is_rgb = pixels.shape[-1] == 3
    return Picture(pixels, is_rgb=is_rgb, icc=base64.b64decode(request["icc"]))


@cache
def _prepare_for_max_gain() -> None:
    """Import what limiting the gain needs in advance, or the slider's first move would wait."""
    Thread(target=importlib.import_module, args=["scipy.optimize"], daemon=True).start()


@contextmanager
def _warnings_as_notes(notes: list[str]) -> Iterator[None]:
    """Add each distinct UserWarning of the block to `notes`, as a sentence."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        # In GIMP, a reference of another depth is expected to be rescaled.
        warnings.filterwarnings("ignore", ".* is rescaled by type range")
        yield
    sentences = [as_sentence(warning.message) for warning in caught]
    notes.extend(dict.fromkeys(sentences))


def as_sentence(message: object) -> str:
    """Return a message of the library with a capital and a full stop."""
    text = str(message).rstrip(".")
    return f"{text[:1].upper()}{text[1:]}."
