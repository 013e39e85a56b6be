"""Transforms that map the three channels of a pixel together."""
