"""Solves the exposures of many overlapping images together. Panoramas use the solve too.

`mappings` has the public function. It reads the tiles (`reader`), sums up their overlaps as
`quantile_bands` (`survey`), solves (`joint_solve`, from `response`, `log_gains` with their `prior`,
and `shading`), and turns the solution into one mapping for each tile (`curves`).
"""

# This is legacy: the pickles of earlier releases look for it here.
from .mappings import estimate_tile_mappings

__all__ = ["estimate_tile_mappings"]
