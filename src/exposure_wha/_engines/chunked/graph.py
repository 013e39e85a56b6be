"""Looks into dask's graphs: to read an array twice, and to tell what it reads."""

import io
import os
from typing import Any

import cloudpickle
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Alias, DataNode, Task

from ..._pixels.arrays import is_hdf5, is_zarr
from ..._pixels.storage import Overlap, leads_to, overlap

#: Starts the name of a layer of transforms. They are small, and cost a pass over their image.
TRANSFORMS = "wha-transforms-"


def read_anew(array: Any, purpose: str = "") -> Any:
    """Return an equal array that shares only stored inputs and earlier transforms with this one.

    Then dask reads it again, rather than keep it in memory between two passes.
    `dask.graph_manipulation.clone` is meant for this, but loses the dependencies of
    dask's own `Task` objects. Copies for the same `purpose` share their reading.
    """
    whole = array.__dask_graph__()
    shared = {name for name in whole.layers if name.startswith(TRANSFORMS)}
    kept = {key: DataNode(key, None) for name in shared for key in whole.layers[name]}
    stubs = {
        name: MaterializedLayer({key: kept[key] for key in whole.layers[name]}) for name in shared
    }
    upper = HighLevelGraph(
        {**whole.layers, **stubs}, {**whole.dependencies, **{name: set() for name in shared}}
    )
    outputs = list(flatten(array.__dask_keys__()))
    graph = dict(array.__dask_optimize__(upper, [*outputs, *kept]))
    # Other kinds of node, such as the barrier of a shuffle, rely on their names.
    if not all(type(node) in (Task, Alias, DataNode) for node in graph.values()):
        return array
    name = "wha-read-" + tokenize(array.name, purpose)
    tasks = [key for key, node in graph.items() if not isinstance(node, DataNode)]
    renamed = {key: "wha-input-" + tokenize(name, key) for key in tasks}
    copy = {key: node for key, node in graph.items() if key not in renamed}
    for key, new_key in renamed.items():
        copy[new_key] = graph[key].substitute(renamed, key=new_key)
    for key in outputs:
        copy[name, *key[1:]] = Alias((name, *key[1:]), renamed.get(key, key))
    if any(dependency not in copy for node in copy.values() for dependency in node.dependencies):
        return array  # It is persisted on a cluster, so there is nothing to save.
    layer = MaterializedLayer({key: node for key, node in copy.items() if key not in kept})
    layers = HighLevelGraph(
        {**whole.layers, name: layer}, {**whole.dependencies, name: shared}
    ).cull_layers([name])
    return da.Array(layers, name, array.chunks, meta=da.utils.meta_from_array(array))


def reads(array: Any, target: Any) -> bool:
    """Tell whether the graph may read the target's data.

    It may if it holds, however deep in other objects, an array that overlaps the target, or a
    path by which a task could open it.
    """
    found: list[bool] = []
    names: set[str] = set()
    store = target.store if is_zarr(target) else target

    class Search(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, item: object) -> int | None:
            if isinstance(item, str | os.PathLike):
                names.add(os.fsdecode(item))
            elif isinstance(item, np.ndarray) or is_zarr(item) or is_hdf5(item):
                found.append(overlap(item, target) is not Overlap.NONE)
            elif item is store or type(item) is type(target):
                # Of a kind that we do not know, any other may be a second handle.
                found.append(True)
            else:
                return None
            return 0

    try:
        Search(io.BytesIO()).dump(array.__dask_graph__())
    except Exception:  # What cannot be searched may hold anything.
        return True
    return any(found) or any(leads_to(name, target) for name in names)
