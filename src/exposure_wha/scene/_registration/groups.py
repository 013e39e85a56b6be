"""The connected components of a graph of images."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def connected_groups(n_images: int, pairs: Any) -> list[list[int]]:
    """Return the sets of images that pairs of indices join, each sorted, the largest first."""
    firsts, seconds = np.reshape(pairs, (-1, 2)).astype(int).T
    graph = coo_array((np.ones(len(firsts)), (firsts, seconds)), shape=(n_images, n_images))
    n_groups, labels = connected_components(graph, directed=False)
    groups = [np.flatnonzero(labels == label).tolist() for label in range(n_groups)]
    return sorted(groups, key=len, reverse=True)
