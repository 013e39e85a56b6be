"""Reads, renders and writes GIMP's images. It knows nothing of matching.

A drawable is GIMP's word for whatever holds pixels: a layer, a group, a mask or a channel.
"""
