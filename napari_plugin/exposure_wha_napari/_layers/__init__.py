"""Reads napari's layers: their arrays, their axes, their place in the world, and regions."""
