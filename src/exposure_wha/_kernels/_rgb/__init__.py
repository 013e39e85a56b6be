"""Compiled kernels that need a pixel's three channels at once."""
