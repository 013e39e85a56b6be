"""
Estimating on an overlap
========================

Two simulated tiles share only a strip. A mapping estimated there applies to the whole
tile: levels that the strip lacks are interpolated, or extrapolated along a line.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from exposure_wha import estimate_mapping
from exposure_wha.simulate import photograph

scene = data.chelsea()[..., 1]
left, right = photograph(scene, 0.5)[:, :240], photograph(scene, -2.5, seed=1)[:, 230:]
mapping = estimate_mapping(right[:, :10], left[:, -10:])
matched = mapping.apply(right, dtype=np.uint8)

figure, axes = plt.subplot_mosaic(
    [["before", "after"], ["curve", "curve"]], figsize=(9, 6.5), layout="constrained"
)
for name, tile in (("before", right), ("after", matched)):
    axes[name].imshow(np.hstack([left, tile[:, 10:]]), cmap="gray", vmin=0, vmax=255)
    axes[name].set_title(name)
    axes[name].set_axis_off()
absent = np.setdiff1d(right, mapping.levels[0])
axes["curve"].plot(mapping.levels[0], mapping.values[0], ".", label="seen in the overlap")
axes["curve"].plot(absent, mapping.apply(absent), "x", label="filled in")
axes["curve"].set(xlabel="level of the right tile", ylabel="result")
axes["curve"].legend()
plt.show()
