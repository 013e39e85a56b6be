"""Reads and writes the fields of a JPEG XL header, which are packed from the lowest bit up."""

from typing import NamedTuple

from ....._picture import FileProblem


class BitsOffset(NamedTuple):
    """One way to store a number: in this many bits, to which the offset is added."""

    bits: int
    offset: int


def constant(value: int) -> BitsOffset:
    """Return the standard's `Val`: a number that takes no bits of its own."""
    return BitsOffset(0, value)


# The standard's `U32`: two bits select one of these four ways, in which the number follows.
U32 = tuple[BitsOffset, BitsOffset, BitsOffset, BitsOffset]
_SELECTOR_BITS = 2

ENUM: U32 = (constant(0), constant(1), BitsOffset(4, 2), BitsOffset(6, 18))


class BitReader:
    """Reads fields one after the other. `position` counts the bits that have been read."""

    def __init__(self, data: bytes) -> None:
        self._all_bits = int.from_bytes(data, "little")
        self._n_bits = 8 * len(data)
        self.position = 0

    def uint(self, n_bits: int) -> int:
        start = self.position
        self.position += n_bits
        if self.position > self._n_bits:
            raise FileProblem("it is cut off within its header")
        return (self._all_bits >> start) & _low_bits_mask(n_bits)

    def flag(self) -> bool:
        return bool(self.uint(1))

    def u32(self, ways: U32) -> int:
        way = ways[self.uint(_SELECTOR_BITS)]
        return self.uint(way.bits) + way.offset


class BitWriter:
    """Appends fields to the first `n_bits` of some data."""

    def __init__(self, data: bytes, n_bits: int) -> None:
        self._all_bits = int.from_bytes(data, "little") & _low_bits_mask(n_bits)
        self._position = n_bits

    def uint(self, value: int, n_bits: int) -> None:
        self._all_bits |= value << self._position
        self._position += n_bits

    def flag(self, value: bool) -> None:
        self.uint(int(value), 1)

    def u32(self, value: int, ways: U32) -> None:
        selector = max(i for i, way in enumerate(ways) if way.offset <= value)
        way = ways[selector]
        self.uint(selector, _SELECTOR_BITS)
        self.uint(value - way.offset, way.bits)

    def to_bytes(self) -> bytes:
        """Return all the bits, with zeros up to a whole byte."""
        return self._all_bits.to_bytes(bytes_for(self._position), "little")


def bytes_for(n_bits: int) -> int:
    """Return how many whole bytes it takes to hold this many bits."""
    return (n_bits + 7) // 8


def _low_bits_mask(n_bits: int) -> int:
    return (1 << n_bits) - 1
