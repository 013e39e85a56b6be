"""
Why they differ: clipped highlights
===================================

In this simulated pair, level 255 holds a large part of the image. ``match_histograms``
sends it to the brightest pixel of the reference. WHA sends it to the mean of all the
reference pixels that it stands for. Below 255 the two curves agree.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from skimage.exposure import match_histograms

from exposure_wha import estimate_mapping
from exposure_wha.simulate import exposure_pair

dark, bright = exposure_pair(data.coins())
mapping = estimate_mapping(bright, dark)
levels, first = np.unique(bright, return_index=True)
classic = match_histograms(bright, dark).ravel()[first]

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.imshow(bright, cmap="gray")
left.imshow(np.ma.masked_less(bright, 255), cmap="autumn", alpha=0.6)
left.set_title(f"{(bright == 255).mean():.0%} of the pixels are clipped")
left.set_axis_off()
right.plot(bright.flat[::40], dark.flat[::40], ".", color="0.75", label="true pairs of pixels")
right.plot(levels, classic, "-o", markevery=[-1], label="match_histograms")
right.plot(mapping.levels[0], mapping.values[0], "--o", markevery=[-1], label="WHA")
right.set(xlabel="image level", ylabel="reference level")
right.legend()
plt.show()
