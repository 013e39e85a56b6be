"""The figure for the page on the method."""

import matplotlib.pyplot as plt
import numpy as np

ranks = np.linspace(0, 100, 501)
reference = 10 + 0.9 * ranks + 110 * (ranks / 100) ** 8
run = ranks >= 65
rules = {
    "classic: the end of the run": reference[-1],
    "WHA: the mean over the run": reference[run].mean(),
}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
for ax, (title, value) in zip(axes, rules.items(), strict=True):
    ax.plot(ranks, reference, color="0.2", label="the reference, sorted")
    ax.plot([65, 100], [value] * 2, color="C1", linewidth=3, label="result for one clipped level")
    ax.fill_between(ranks[run], reference[run], value, color="C1", alpha=0.2, label="error")
    ax.set(title=title, xlabel="rank in %")
axes[0].set_ylabel("level")
axes[0].legend(frameon=False)
