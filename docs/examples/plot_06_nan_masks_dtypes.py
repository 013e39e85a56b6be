"""
NaN, masks and mixed dtypes
===========================

A float image with a hole is matched to a 16-bit reference with a white label on it. The
exposures are simulated. NaN (shown blue) stays out of the estimate and comes back as NaN,
the mask keeps the label out, and the result is on the reference's scale.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from skimage.exposure import match_histograms

from exposure_wha import match_exposure_wha
from exposure_wha.simulate import photograph

image = photograph(data.moon(), -2) / np.float32(255)
image[100:200, 300:420] = np.nan
reference = photograph(data.moon(), 0.5, seed=1) * np.uint16(257)
reference[380:480, 40:400] = 65535
usable = np.ones(reference.shape, bool)
usable[380:480, 40:400] = False

panels = {
    "image": image,
    "reference": reference,
    "match_histograms": match_histograms(image, reference),
    "WHA with a mask": match_exposure_wha(image, reference, reference_mask=usable),
}
figure, axes = plt.subplots(1, 4, figsize=(11, 3.2), layout="constrained")
for ax, (name, panel) in zip(axes, panels.items(), strict=True):
    white = 1 if name == "image" else 65535
    ax.imshow(panel, cmap=plt.get_cmap("gray").with_extremes(bad="C0"), vmin=0, vmax=white)
    ax.set_title(f"{name}\n{panel.dtype}")
    ax.set_axis_off()
plt.show()
