"""Finds where images of one scene lie relative to each other, whatever their exposures.

Two images: `thumbnail`, then `features`, then `homography`.
Many images: `view_matches` (checked by `repeats`), then `placement` (with `sphere`), which gives
a `layout` for comparing overlaps and a `layer` of each view for stitching.
"""
