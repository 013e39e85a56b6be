"""
One standard for a cohort of scans
==================================

Eight simulated brain scans differ in gain and in size. In all of them, white matter is 1.4 times
as bright as grey matter. Pooling their histograms mixes dim scans with bright ones, and a match to
that exaggerates the contrast. ``Histogram.from_stack`` averages them quantile by quantile, which
keeps it. With ``match_histograms`` to one of the scans, all take on that one's flaws. Here the
first happens to be noisy, and the two tissues' peaks merge in every scan.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.exposure import match_histograms

from exposure_wha import Histogram, match_exposure_wha

FLUID, GREY, WHITE = 35, 100, 140
rng = np.random.default_rng(0)


def simulate(size, gain, noise):
    """Return a scan that is 0 outside the head, and its true tissues."""
    y, x = np.mgrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j]
    radius = np.hypot(y / 0.95, x / 0.8)
    folds = 0.68 + 0.1 * np.sin(11 * np.arctan2(y, x) + rng.uniform(0, 6))
    tissues = np.select([radius < 0.2, radius < folds, radius < 1], [FLUID, WHITE, GREY])
    scan = gain * rng.normal(tissues, noise).clip(1)
    return np.where(tissues, scan, 0).round().astype(np.uint16), tissues


sizes = [128, 160, 112, 192, 144, 128, 176, 96]
gains = [6.0, 3.2, 4.4, 5.2, 3.8, 6.6, 4.8, 5.6]
noises = [20, 6, 7, 5, 8, 6, 7, 6]
scans, tissues = zip(*map(simulate, sizes, gains, noises), strict=True)

pooled = sum(Histogram.from_image(scan, nodata=0) for scan in scans)
averaged = Histogram.from_stack(scans, nodata=0)
cohorts = {
    "as scanned": scans,
    "match_histograms\nto the first scan": [match_histograms(scan, scans[0]) for scan in scans],
    "pooled": [match_exposure_wha(scan, pooled, nodata=0) for scan in scans],
    "averaged": [match_exposure_wha(scan, averaged, nodata=0) for scan in scans],
}

figure, axes = plt.subplots(2, 4, figsize=(10, 5.4), sharey="row", layout="constrained")
for (picture, plot), (name, cohort) in zip(axes.T, cohorts.items(), strict=True):
    contrasts = []
    for scan, tissue in zip(cohort, tissues, strict=True):
        contrasts.append(scan[tissue == WHITE].mean() / scan[tissue == GREY].mean())
        plot.hist(scan[tissue > 0], np.arange(0, 1200, 20), density=True, histtype="step")
    picture.imshow(cohort[3], cmap="gray", vmin=0, vmax=1100)
    picture.set_title(name)
    picture.set_axis_off()
    plot.set(title=f"white / grey: {np.mean(contrasts):.2f}", xlabel="intensity", yticks=[])
axes[1, 0].set(ylabel="share of each scan's pixels")
plt.show()
