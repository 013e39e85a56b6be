"""Compiled kernels that need a pixel's three channels at once. Their C is in csrc/rgb/."""
