"""
Curing a banded sky
===================

The dark shot holds this sky in a few levels. Any curve that brightens it six times turns them into
stripes. ``max_gain`` makes the stripes fainter only by lifting the black hills to grey. ``deband``
moves each sample by under half a level before the curve, which gives a ramp and keeps the blacks.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.exposure import match_histograms

from exposure_wha import match_exposure_wha

y, x = np.mgrid[:240, :300]
sky = 235 - 0.3 * np.hypot(y - 190, x - 210)
is_hill = y > 185 + 14 * np.sin(x / 37) + 5 * np.sin(x / 9)
light = np.where(is_hill, 5, sky)
reference = np.rint(light).astype(np.uint8)
dark = np.rint(light / 6).astype(np.uint8)

results = {
    "match_histograms": match_histograms(dark, reference),
    "WHA": match_exposure_wha(dark, reference),
    "max_gain=3": match_exposure_wha(dark, reference, max_gain=3),
    "deband=True": match_exposure_wha(dark, reference, deband=True),
}

figure, axes = plt.subplot_mosaic(
    [list(results), ["profile"] * 4], figsize=(12, 5.6), layout="constrained"
)
axes["profile"].plot(reference[90], "k:", label="reference")
for name, result in results.items():
    axes[name].imshow(result, cmap="gray", vmin=0, vmax=255)
    axes[name].set_title(name)
    axes[name].set_axis_off()
    step = np.abs(np.diff(result[90])).max()
    axes["profile"].plot(result[90], label=f"{name}: steps of up to {step:.1f}")
axes["profile"].set(xlabel="column", ylabel="level along one row of the sky")
axes["profile"].legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()
