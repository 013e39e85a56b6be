"""
Correcting a pasted patch
=========================

An inpainting tool has put a bright patch into a dark photograph, and shifted all colours a little.
The surroundings show that shift, so both masks mark them. The patch is brighter than anything
there, and relies on how the curve goes on beyond the seen levels. The default slope comes from many
pixels. The paper's comes from the two brightest levels, which hold few. ``match_histograms`` takes
no mask, and the original has no patch, so it darkens the patch to the original's brightest levels.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from skimage.exposure import match_histograms

from exposure_wha import estimate_mapping

original = np.rint(0.35 * data.chelsea()).astype(np.uint8)
patch = np.s_[170:270, 30:150]
wanted = original.copy()
wanted[patch] = 0.5 * data.coffee()[40:240:2, 170:410:2] + 90

grain = np.random.default_rng(0).normal(0, 0.5, wanted.shape)
edited = np.rint(wanted * [1.06, 0.96, 1.04] + [2, -1, 3] + grain).clip(0, 255).astype(np.uint8)

around = np.ones(original.shape[:2], bool)
around[patch] = False
mapping = estimate_mapping(edited, original, channel_axis=-1, mask=around, reference_mask=around)

results = {
    "as edited": edited,
    "match_histograms": match_histograms(edited, original, channel_axis=-1),
    'WHA, extrapolate="paper"': mapping.apply(edited, channel_axis=-1, extrapolate="paper"),
    "WHA": mapping.apply(edited, channel_axis=-1),
}

figure, axes = plt.subplots(2, 2, figsize=(9, 6.8), layout="constrained")
for axis, (name, result) in zip(axes.flat, results.items(), strict=True):
    error = np.abs(result[patch] - wanted[patch].astype(float)).mean()
    axis.imshow(result)
    axis.set_title(f"{name}\nthe patch is {error:.1f} levels off")
    axis.set_axis_off()
plt.show()
