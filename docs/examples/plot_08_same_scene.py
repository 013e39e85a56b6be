"""
Two shots of one scene
======================

One curve a channel leaves wrong colours where one channel clips before the others. When
the reference shows the same scene, even turned as in this simulated pair, aligned matching
learns from the unclipped channels what the clipped one was.
"""

import matplotlib.pyplot as plt
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr
from skimage.transform import rotate

from exposure_wha import match_exposure_wha
from exposure_wha.scene import match_exposure_aligned
from exposure_wha.simulate import exposure_pair

dark, bright = exposure_pair(data.coffee())
reference = rotate(dark, 4, mode="reflect", preserve_range=True).round().astype("uint8")

panels = {"image": bright, "reference": reference}
for name, match in (("WHA", match_exposure_wha), ("aligned", match_exposure_aligned)):
    result = match(bright, reference, channel_axis=-1)
    panels[f"{name}: {psnr(dark, result):.1f} dB"] = result

figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
for ax, (name, panel) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(panel)
    ax.set_title(name)
    ax.set_axis_off()
plt.show()
