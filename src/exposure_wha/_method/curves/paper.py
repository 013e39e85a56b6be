"""The paper's equations, in its order and with its symbols.

Y. Xu, Z. Li, W. Chen and C. Wen, "Novel Intensity Mapping Functions: Weighted
Histogram Averaging", ICIEA 2022. Image i is the source, and image j the reference.
"""

import numpy as np

from ..._types import Array


def intensity_mapping_function(H_i: Array, H_j: Array, levels_j: Array) -> Array:
    """Return Lambda, the value to which each bin of the source maps, in the shape of H_i.

    H_i and H_j are the flat pixel counts of the source's and the reference's bins, and levels_j
    has the value of each bin of H_j. Neither histogram lists its empty bins.
    """
    # The paper has as many pixels on both sides. Repeating each image makes it so.
    n_pixels_i = H_i.sum()
    n_pixels_j = H_j.sum()
    H_i = H_i * n_pixels_j
    H_j = H_j * n_pixels_i

    # (3) The cumulative histograms.
    C_i = H_i.cumsum()
    C_j = H_j.cumsum()

    # (4) C_j(psi(z) - 1) < C_i(z) <= C_j(psi(z)), and psi(-1) = 0.
    psi = C_j.searchsorted(C_i)
    psi_before = np.concatenate(([0], psi[:-1]))

    # Every pair of a bin z and a bin k from psi(z - 1) to psi(z).
    z = np.arange(H_i.size).repeat(psi - psi_before + 1)
    k = np.arange(z.size) - z  # Each z starts at the k where the one before stopped.
    is_first = k == psi_before[z]
    is_last = k == psi[z]

    # (5) Case 1: z shares its first and its last bin, and has those between whole.
    H_hat = np.where(is_last, C_i[z] - (C_j - H_j)[k], H_j[k])
    H_hat = np.where(is_first, C_j[k] - (C_i - H_i)[z], H_hat)
    # (6) Case 2: z lies within one bin.
    H_hat = np.where(is_first & is_last, H_i[z], H_hat)

    # (8) The weighted average. By (7) the weights add up to H_i(z), so it may be taken
    # from any level. Taking it from the lowest that has weight keeps the sums small.
    lowest = levels_j[C_j.searchsorted(C_i - H_i, side="right")]
    weighted_sums = np.bincount(z, weights=H_hat * (levels_j[k] - lowest[z]))
    return lowest + weighted_sums / H_i
