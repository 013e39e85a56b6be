"""Shortcuts for plain WHA whose mapping is not kept: results for the image's own levels alone.

They give the same bytes as the general way, but build no curves. `codes` serves small images of 8
or 16 bits, and `frames` and `pairs` stacks of them, where Python would take longer than the
kernels. `floats` serves images with many levels, where a curve would need a search for each pixel.

Any call that is due an error, or a warning about its strength or its reference, goes the
general way.
"""
