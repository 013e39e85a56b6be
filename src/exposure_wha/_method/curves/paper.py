"""The paper's equations, in its order and with its symbols.

Y. Xu, Z. Li, W. Chen and C. Wen, "Novel Intensity Mapping Functions: Weighted
Histogram Averaging", ICIEA 2022. Image i is the source, and image j the reference.
"""

import numpy as np

from ..._types import Array


def intensity_mapping_function(H_i: Array, H_j: Array, levels_j: Array) -> Array:
    """Return Lambda for each bin of H_i. Neither histogram lists its empty bins."""
    # The paper has as many pixels on both sides. Repeating each image makes it so.
    H_i, H_j = H_i * H_j.sum(), H_j * H_i.sum()

    # (3) The cumulative histograms.
    C_i, C_j = H_i.cumsum(), H_j.cumsum()

    # (4) C_j(psi(z) - 1) < C_i(z) <= C_j(psi(z)), and psi(-1) = 0.
    psi = C_j.searchsorted(C_i)
    psi_before = np.concatenate(([0], psi[:-1]))

    # Every pair of a bin z and a bin k from psi(z - 1) to psi(z).
    z = np.arange(H_i.size).repeat(psi - psi_before + 1)
    k = np.arange(z.size) - z
    first, last = k == psi_before[z], k == psi[z]

    # (5) Case 1: z shares its first and its last bin, and has those between whole.
    H_hat = np.where(last, C_i[z] - (C_j - H_j)[k], H_j[k])
    H_hat = np.where(first, C_j[k] - (C_i - H_i)[z], H_hat)
    # (6) Case 2: z lies within one bin.
    H_hat = np.where(first & last, H_i[z], H_hat)

    # (8) The weighted average. By (7) the weights add up to H_i(z), so it may be taken
    # from any level. Taking it from the lowest that has weight keeps the sums small.
    lowest = levels_j[C_j.searchsorted(C_i - H_i, side="right")]
    return lowest + np.bincount(z, H_hat * (levels_j[k] - lowest[z])) / H_i
