"""
WHA beside ``match_histograms``
===============================

A simulated bright photograph is matched to a dark one of the same scene, so the dark one
is also the right answer. The two methods part where the bright one is clipped. Neither
brings back what was lost there.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.exposure import match_histograms
from skimage.metrics import peak_signal_noise_ratio as psnr

from exposure_wha import match_exposure_wha
from exposure_wha.simulate import exposure_pair

dark, bright = exposure_pair()
results = {
    "match_histograms": match_histograms(bright, dark, channel_axis=-1),
    "WHA": match_exposure_wha(bright, dark, channel_axis=-1),
}

figure, axes = plt.subplots(3, 2, figsize=(8, 8.5), layout="constrained")
pictures = {"image (simulated)": bright, "reference (simulated)": dark}
pictures |= {f"{name}: {psnr(dark, x):.1f} dB": x for name, x in results.items()}
for ax, (title, picture) in zip(axes.flat, pictures.items(), strict=False):
    ax.imshow(picture)
    ax.set_title(title)
for ax, result in zip(axes[2], results.values(), strict=True):
    errors = ax.imshow(np.abs(result - dark.astype(int)).mean(axis=-1), vmin=0, vmax=50)
figure.colorbar(errors, ax=axes[2], location="bottom", shrink=0.5, label="error in levels")
for ax in axes.flat:
    ax.set_axis_off()

# %%
# The clipped pixels all get one value. WHA puts that step in the middle of the reference's
# ranks, and ``match_histograms`` at their end.

figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
for name, picture in {"reference": dark, **results}.items():
    counts = np.bincount(picture[..., 0].ravel(), minlength=180)
    ax.plot(counts.cumsum() / counts.sum(), label=name)
ax.set(xlabel="red level", ylabel="share of pixels up to that level")
ax.legend()
plt.show()
