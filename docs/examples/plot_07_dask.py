"""
A dask array
============

The same function takes chunked arrays and returns a lazy one. All chunks share one
mapping, which matching chunk by chunk would not give. The exposures are simulated.
"""

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from exposure_wha import match_exposure_wha
from exposure_wha.simulate import exposure_pair

dark, bright = exposure_pair(data.immunohistochemistry() // 4 * 3)
image = da.from_array(dark, chunks=(128, 128, 3))

result = match_exposure_wha(image, bright, channel_axis=-1)
print(result)
print("as in memory:", np.array_equal(result, match_exposure_wha(dark, bright, channel_axis=-1)))

panels = {
    "image": image,
    "each chunk on its own": image.map_blocks(
        match_exposure_wha, reference=bright, channel_axis=-1, meta=dark[:0]
    ),
    "match_exposure_wha": result,
}
figure, axes = plt.subplots(1, 3, figsize=(10, 3.6), layout="constrained")
for ax, (name, panel) in zip(axes, panels.items(), strict=True):
    ax.imshow(panel.compute())
    ax.set_title(name)
    ax.set_axis_off()
plt.show()
