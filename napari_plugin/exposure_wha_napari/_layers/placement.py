"""Where a layer's pixels lie in the world. As in napari, axes line up from the last."""

from typing import Any, NamedTuple

import numpy as np

# The decimals kept in a matrix between two layers. With more, the error of a unit conversion
# would decide ties between pixels. With fewer, a scale that is no round number would drift.
_MATRIX_DECIMALS = 12


class Unit(NamedTuple):
    """A unit as a multiple of its base unit: a micrometre is 1e-6 of 'meter'."""

    size: float
    base: str

    def factor_to(self, other: "Unit") -> float:
        """Return the factor that converts to another unit, or 1 if they do not convert."""
        return self.size / other.size if self.base == other.base else 1


class Placement(NamedTuple):
    """The affine transform from a layer's pixels to the world, and the unit of each world axis."""

    # Of shape (ndim + 1, ndim + 1), for homogeneous coordinates.
    matrix: Any
    units: tuple[Unit, ...]

    @classmethod
    def from_layer(cls, layer: Any) -> "Placement":
        """Find the transform from where the layer puts its origin, and a step along each axis."""
        origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
        matrix = np.eye(layer.ndim + 1)
        matrix[:-1, -1] = origin
        for axis, step in enumerate(np.eye(layer.ndim)):
            matrix[:-1, axis] = np.array(layer.data_to_world(step)) - origin

        units = []
        for pint_unit in layer.units:
            quantity = (1.0 * pint_unit).to_base_units()
            units.append(Unit(size=quantity.magnitude, base=str(quantity.units)))
        return cls(matrix, tuple(units))

    @property
    def ndim(self) -> int:
        return len(self.units)

    def for_pyramid_level(
        self, finest_shape: tuple[int, ...], shape: tuple[int, ...]
    ) -> "Placement":
        """Return the placement of a pyramid level of `shape`, given that this is the finest's."""
        factors = np.divide(finest_shape, shape)[: self.ndim]
        coarse_to_fine = np.diag([*factors, 1])
        # A coarse pixel's centre lies in the middle of the fine pixels that it covers.
        coarse_to_fine[:-1, -1] = (factors - 1) / 2
        return self._replace(matrix=self.matrix @ coarse_to_fine)

    def has_convertible_units(self, other: "Placement") -> bool:
        """Whether the planes' units convert into each other, as pixels and metres do not."""
        plane_units = self._shared_units(other)[-2:]
        return all(unit.base == other_unit.base for unit, other_unit in plane_units)

    def matrix_to(self, other: "Placement") -> Any:
        """Return the homogeneous matrix from these pixels to the other's, on the axes of both.

        Numbers in units that do not convert are taken as they are, as the viewer draws them.
        """
        factors = [unit.factor_to(other_unit) for unit, other_unit in self._shared_units(other)]
        convert_units = np.diag([*factors, 1])
        size = len(convert_units)
        to_world = self.matrix[-size:, -size:]
        from_world = np.linalg.inv(other.matrix[-size:, -size:])
        return (from_world @ convert_units @ to_world).round(_MATRIX_DECIMALS)

    def _shared_units(self, other: "Placement") -> list[tuple[Unit, Unit]]:
        """Return this layer's unit and the other's, for each axis that both have."""
        n_shared = min(self.ndim, other.ndim)
        return list(zip(self.units[-n_shared:], other.units[-n_shared:], strict=True))
