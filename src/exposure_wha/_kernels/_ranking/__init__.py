"""Ranks floats that have many levels, so that no pixel is searched for among them.

`order` serves a channel that stays in cache, and `radix_partition` a larger one.
"""
