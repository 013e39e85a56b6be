"""
Camera shift and moving objects
===============================

Averaging the reference over the *places* that hold each level is the best curve there is,
but only while the images line up exactly. WHA uses ranks instead of places, so a shift or
a passer-by costs it much less. The exposures are simulated.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

from exposure_wha import estimate_mapping
from exposure_wha.simulate import exposure_pair

dark, bright = exposure_pair(data.stereo_motorcycle()[0][..., 1])


def by_correspondence(image, reference):
    counts = np.bincount(image.ravel())
    seen = np.flatnonzero(counts)
    means = np.bincount(image.ravel(), reference.ravel())[seen] / counts[seen]
    return np.interp(bright, seen, means)


def by_wha(image, reference):
    return estimate_mapping(image, reference).apply(bright)


def shifted(pixels):
    return bright[:, pixels:], dark[:, : dark.shape[1] - pixels]


def moved(percent):
    """Move a band of the scene sideways, in the reference only."""
    reference, rows = dark.copy(), slice(150, 150 + len(dark) * percent // 100)
    reference[rows] = np.roll(dark[rows], 200, axis=1)
    return bright, reference


figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), sharey=True, layout="constrained")
trials = [
    (shifted, [0, 1, 2, 4, 8, 16, 32], "camera shift in pixels"),
    (moved, [0, 2, 5, 10, 20, 30], "% of the scene that moved"),
]
for ax, (disturb, sizes, label) in zip(axes, trials, strict=True):
    for name, method in (("pixel correspondence", by_correspondence), ("WHA", by_wha)):
        scores = [psnr(dark / 255, method(*disturb(size)) / 255) for size in sizes]
        ax.plot(sizes, scores, "o-", label=name)
    ax.set_xlabel(label)
axes[0].set_ylabel("PSNR in dB")
axes[0].legend()
plt.show()
