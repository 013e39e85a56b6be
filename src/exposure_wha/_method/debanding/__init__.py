"""Debanding: guesses where within its level each sample lay before it was rounded.

`grid` finds the step between levels, `positions` puts the samples on that grid, and `smoothing`
makes the guess. `writing` does so for each of an image's `tiles`, and maps it.
"""
