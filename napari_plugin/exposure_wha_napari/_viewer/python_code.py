"""Writes the Python, for napari's console, that makes a result again."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from napari.layers import Layer

from .record import id_of, record_of


class DataOf(NamedTuple):
    """An argument that is a layer's data, rather than the layer."""

    layer: Any


class Call(NamedTuple):
    """A function and its arguments, which may be layers, `DataOf`, lists or plain values."""

    module: str
    function: str
    arguments: tuple[Any, ...]
    keywords: Mapping[str, Any]

    def format_import(self) -> str:
        return f"from {self.module} import {self.function}"

    def format_call(self) -> str:
        """Return the call as code, with one argument on each line."""
        arguments = [_format_value(value) for value in self.arguments]
        for name, value in self.keywords.items():
            arguments.append(f"{name}={_format_value(value)}")
        lines = "".join(f"    {argument},\n" for argument in arguments)
        return f"{self.function}(\n{lines})"


def _format_value(value: Any) -> str:
    if isinstance(value, DataOf):
        return f"{_format_value(value.layer)}.data"
    if isinstance(value, Layer):
        return _format_lookup(value.name)
    if isinstance(value, list):
        lines = "".join(f"        {_format_value(item)},\n" for item in value)
        return f"[\n{lines}    ]"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return repr(value)


def _format_lookup(layer_name: str) -> str:
    return f"viewer.layers[{layer_name!r}]"


class Script(NamedTuple):
    """Code that makes results again, and the names of the inputs that have left the viewer."""

    code: str
    missing_layers: list[str]


def write_script(results: Sequence[Any], all_layers: Sequence[Any]) -> Script:
    """Return the calls in some result layers' records, with the inputs' present names."""
    name_by_id = {id_of(layer): layer.name for layer in all_layers}
    imports = set()
    calls = []
    missing_layers = []
    for result in results:
        record = record_of(result)
        imports.add(record["import"])
        call = _call_with_present_names(record, name_by_id)
        if call not in calls:  # Tiles share one.
            calls.append(call)
        for name, layer_id in record["layers"].items():
            if layer_id not in name_by_id and name not in missing_layers:
                missing_layers.append(name)

    statements = []
    for number, call in enumerate(calls, start=1):
        variable = "result" if len(calls) == 1 else f"result_{number}"
        statements.append(f"{variable} = {call}")
    code = "\n".join([*sorted(imports), "", *statements, ""])
    return Script(code, missing_layers)


def _call_with_present_names(record: Mapping[str, Any], name_by_id: Mapping[str, str]) -> str:
    replacements = {}
    for recorded_name, layer_id in record["layers"].items():
        present_name = name_by_id.get(layer_id, recorded_name)
        replacements[_format_lookup(recorded_name)] = _format_lookup(present_name)
    # In one pass, since two layers may have swapped their names.
    any_lookup = "|".join(re.escape(lookup) for lookup in replacements)
    return re.sub(any_lookup, lambda match: replacements[match.group()], record["call"])
