"""
An HDR panorama
===============

Three simulated views, each a stop and a half brighter than the last, give a panorama at
each of their exposures. Fusing those keeps both the highlights and the shadows.
"""

import matplotlib.pyplot as plt
from skimage import data

from exposure_wha.scene import stitch_hdr
from exposure_wha.simulate import photograph

scene = data.stereo_motorcycle()[0][60:420, :720]
views = [photograph(scene[:, 180 * i : 180 * i + 360], 1.5 * i - 2, seed=i) for i in range(3)]
panorama = stitch_hdr(views, channel_axis=-1)

panels = {f"view {i}": view for i, view in enumerate(views)}
panels |= {f"at exposure {i}": image for i, image in enumerate(panorama.exposures)}
layout = [list(panels)[:3], list(panels)[3:], ["fused"] * 3]
figure, axes = plt.subplot_mosaic(
    layout, figsize=(9, 8), height_ratios=(2, 1.5, 4), layout="constrained"
)
for name, panel in {**panels, "fused": panorama.image}.items():
    axes[name].imshow(panel)
    axes[name].set_title(name)
    axes[name].set_axis_off()
plt.show()
