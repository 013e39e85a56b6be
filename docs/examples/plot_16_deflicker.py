"""
Removing flicker, and keeping cuts and fades
============================================

A simulated clip pans over one photograph, cuts to a darker one, and fades out. Its frames flicker,
and three of them are far too dark. ``"rolling"`` spreads those over their neighbours, and blends
across the cut. ``"deflicker"`` compares only what stays the same from frame to frame, so it can
tell flicker from the pan, the cut and the fade.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from exposure_wha import match_stack


def pan(photo, n_frames):
    return np.array([photo[50:230, 3 * time : 3 * time + 240] for time in range(n_frames)])


def scaled(clip, gains):
    return np.rint(clip * gains[:, None, None, None]).clip(0, 255).astype(np.uint8)


shots = np.concatenate([pan(data.chelsea(), 60), pan(data.rocket(), 70)])
steady = scaled(shots, np.interp(range(130), [95, 129], [1, 0.2]))
gains = np.random.default_rng(0).normal(1, 0.04, 130)
gains[30:33] = 0.7
flickering = scaled(steady, gains)

clips = {
    "flickering": flickering,
    '"rolling"': match_stack(flickering, "rolling", channel_axis=-1),
    '"deflicker"': match_stack(flickering, "deflicker", channel_axis=-1),
}

figure, plots = plt.subplot_mosaic(
    [list(clips), ["means"] * 3], figsize=(9, 6), height_ratios=[1, 1.6], layout="constrained"
)
for (name, clip), colour in zip(clips.items(), ("0.7", "C1", "C0"), strict=True):
    plots[name].imshow(clip[31])
    plots[name].set(title=f"frame 31, {name}", xticks=[], yticks=[])
    plots["means"].plot(clip.mean(axis=(1, 2, 3)), color=colour, label=name)
plots["means"].plot(steady.mean(axis=(1, 2, 3)), "k:", label="without flicker")
plots["means"].set(xlabel="frame", ylabel="mean level")
plots["means"].legend()
plt.show()
