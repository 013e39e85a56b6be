"""Looks into dask's graphs: to read an array twice, and to tell what it reads."""

import io
import os
from collections import Counter
from typing import Any

import cloudpickle
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Alias, DataNode, Task, TaskRef

from ..._pixels.arrays import is_hdf5, is_zarr
from ..._pixels.storage import Overlap, names_storage_of, overlap

#: Starts the name of a layer of transforms. They are small, and each costs a pass over its image,
#: so copies of a graph share them.
TRANSFORM_LAYER_PREFIX = "wha-transforms-"

#: A flat dask graph: each node by its key.
_Nodes = dict[Any, Any]


def read_anew(array: Any, purpose: str = "", *, from_one_root: bool = False) -> Any:
    """Return an equal array that shares only stored inputs and earlier transforms with this one.

    Then dask reads it again, rather than keep it in memory between two passes. Copies for the same
    `purpose` share their reading. If its graph cannot be copied, the array itself is returned.

    `from_one_root` is for a copy that many tasks depend on as a whole. To order a graph, dask lists
    each task's roots, which would take memory by the square of the number of chunks.

    `dask.graph_manipulation.clone` is meant for this, but loses the dependencies of
    dask's own `Task` objects.
    """
    graph = array.__dask_graph__()
    transform_layers = {name for name in graph.layers if name.startswith(TRANSFORM_LAYER_PREFIX)}
    transform_keys: list[Any] = []
    for layer_name in transform_layers:
        transform_keys.extend(graph.layers[layer_name])
    chunk_keys = list(flatten(array.__dask_keys__()))

    # Optimising drops what only the transforms needed. Asking for their keys keeps it from
    # fusing them into other tasks.
    cut_graph = _replace_by_placeholders(graph, transform_layers)
    nodes = dict(array.__dask_optimize__(cut_graph, [*chunk_keys, *transform_keys]))
    if not _can_be_renamed(nodes):
        return array

    name = "wha-read-" + tokenize(array.name, purpose)
    copied_nodes = _copy_under_new_keys(nodes, chunk_keys, name)
    if not _is_self_contained(copied_nodes):
        return array  # It is persisted on a cluster, so there is nothing to save.

    if from_one_root:
        copied_nodes = _with_one_root(copied_nodes, f"wha-root-{tokenize(name)}")

    # The real transforms take the place of their placeholders again.
    for key in transform_keys:
        copied_nodes.pop(key, None)
    new_graph = HighLevelGraph(
        layers={**graph.layers, name: MaterializedLayer(copied_nodes)},
        dependencies={**graph.dependencies, name: transform_layers},
    )
    meta = da.utils.meta_from_array(array)
    return da.Array(new_graph.cull_layers([name]), name, array.chunks, meta=meta)


def _replace_by_placeholders(graph: Any, layer_names: set[str]) -> Any:
    """Return a graph in which these layers have the same keys, but hold and depend on nothing."""
    layers = dict(graph.layers)
    dependencies = dict(graph.dependencies)
    for name in layer_names:
        placeholders = {key: DataNode(key, None) for key in graph.layers[name]}
        layers[name] = MaterializedLayer(placeholders)
        dependencies[name] = set()
    return HighLevelGraph(layers, dependencies)


def _can_be_renamed(nodes: _Nodes) -> bool:
    """Tell whether all nodes are plain. Others, such as a shuffle's barrier, rely on their keys."""
    return all(type(node) in (Task, Alias, DataNode) for node in nodes.values())


def _copy_under_new_keys(nodes: _Nodes, chunk_keys: list[Any], name: str) -> _Nodes:
    """Return the nodes of an array called `name`. Its tasks get new keys, and its data do not."""
    copied_nodes = {}
    new_keys = {}
    for key, node in nodes.items():
        if isinstance(node, DataNode):
            copied_nodes[key] = node
        else:
            new_keys[key] = "wha-input-" + tokenize(name, key)

    for key, new_key in new_keys.items():
        copied_nodes[new_key] = nodes[key].substitute(new_keys, key=new_key)

    for key in chunk_keys:
        _old_name, *chunk_index = key
        new_chunk_key = (name, *chunk_index)
        copied_nodes[new_chunk_key] = Alias(new_chunk_key, new_keys.get(key, key))
    return copied_nodes


def _with_one_root(nodes: _Nodes, root_key: str) -> _Nodes:
    """Return nodes in which the tasks that waited for no other wait for one that does nothing."""
    n_uses = Counter(other for node in nodes.values() for other in node.dependencies)
    rooted = {**nodes, root_key: Task(root_key, tuple)}
    for key, node in nodes.items():
        needs_only_data = all(isinstance(nodes[other], DataNode) for other in node.dependencies)
        if isinstance(node, DataNode) or not needs_only_data:
            continue
        # Data of its own, such as a chunk of a numpy array, would be a root too.
        own_data = {other: nodes[other] for other in node.dependencies if n_uses[other] == 1}
        work = (
            own_data.get(node.target, node)
            if isinstance(node, Alias)
            else node.substitute(own_data)
        )
        rooted[key] = Task(key, _after, TaskRef(root_key), work)
    return rooted


def _after(_root: object, result: Any) -> Any:
    return result


def _is_self_contained(nodes: _Nodes) -> bool:
    """Tell whether all that the nodes depend on is among them."""
    for node in nodes.values():
        if any(dependency not in nodes for dependency in node.dependencies):
            return False
    return True


def may_read(array: Any, target: Any) -> bool:
    """Tell whether the dask array's graph may read the target's data.

    It may if it holds, however deep in other objects, an array that overlaps the target, or a
    path by which a task could open it.
    """
    search = _HandleSearch(target)
    try:
        search.dump(array.__dask_graph__())
    except Exception:  # What cannot be searched may hold anything.
        return True
    if search.found_handle:
        return True
    return any(names_storage_of(path, target) for path in search.possible_paths)


class _HandleSearch(cloudpickle.Pickler):  # type: ignore[misc]
    """Looks for handles on a target's data. As a pickler, it visits all that an object holds."""

    def __init__(self, target: Any) -> None:
        super().__init__(io.BytesIO())
        self._target = target
        self._target_store = target.store if is_zarr(target) else target
        self.found_handle = False
        self.possible_paths: set[str] = set()

    def persistent_id(self, item: object) -> int | None:
        """Inspect one object. Returning None lets pickle look inside it, and an ID skips it."""
        if isinstance(item, str | os.PathLike):
            self.possible_paths.add(os.fsdecode(item))
        elif isinstance(item, np.ndarray) or is_zarr(item) or is_hdf5(item):
            if overlap(item, self._target) is not Overlap.NONE:
                self.found_handle = True
        elif item is self._target_store or type(item) is type(self._target):
            # If the target is of an unknown kind, any other of that kind may be a second handle.
            self.found_handle = True
        else:
            return None
        return 0
