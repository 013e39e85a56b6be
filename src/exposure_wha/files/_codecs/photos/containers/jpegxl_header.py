"""The header of a JPEG XL codestream (ISO/IEC 18181-1), of which imagecodecs tells nothing."""

from typing import NamedTuple

from ...._colour.spaces import CURVES, D65, PRIMARIES, SRGB, Space
from ...._picture import FileProblem

# A number begins with two bits that choose among four pairs of further bits and offset.
Choices = tuple[tuple[int, int], ...]
_SIDE = (9, 1), (13, 1), (18, 1), (30, 1)
_ENUM = (0, 0), (0, 1), (4, 2), (6, 18)
_CHROMATICITY = (19, 0), (19, 1 << 19), (20, 1 << 20), (21, 1 << 21)
_RATIOS = (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)
_WHITES = {1: D65, 10: (1 / 3, 1 / 3), 11: PRIMARIES[11][:2]}
_GREY, _CUSTOM, _ALPHA, _SPOT_COLOUR, _FILTER_ARRAY, _RELATIVE = 1, 2, 0, 2, 5, 1


class Header(NamedTuple):
    shape: tuple[int, int]
    bits: int = 8
    lossy: bool = True
    # Those that are neither colour nor the one alpha.
    other_channels: int = 0
    premultiplied: bool = False
    # None if the codestream holds an ICC profile.
    space: Space | None = SRGB
    # The bits that describe the colour space.
    colour_bits: range = range(0)


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._value, self._size, self.place = int.from_bytes(data, "little"), 8 * len(data), 0

    def take(self, count: int = 1) -> int:
        self.place += count
        if self.place > self._size:
            raise FileProblem("it is cut off within its header")
        return self._value >> self.place - count & (1 << count) - 1

    def number(self, choices: Choices) -> int:
        count, offset = choices[self.take(2)]
        return self.take(count) + offset

    def shape(self) -> tuple[int, int]:
        small = self.take()
        height = 8 * (self.take(5) + 1) if small else self.number(_SIDE)
        if ratio := self.take(3):
            return height, height * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1]
        return height, 8 * (self.take(5) + 1) if small else self.number(_SIDE)

    def skip_preview(self) -> None:
        eighths = (0, 16), (0, 32), (5, 1), (9, 33)
        side = eighths if self.take() else ((6, 1), (8, 65), (10, 321), (12, 1345))
        self.number(side)
        if not self.take(3):
            self.number(side)

    def depth(self) -> int:
        if not self.take():
            return self.number(((0, 8), (0, 10), (0, 12), (6, 1)))
        bits, _ = self.number(((0, 32), (0, 16), (0, 24), (6, 1))), self.take(4)
        return bits

    def channel(self) -> tuple[int, bool]:
        """Return an extra channel's kind, and whether it is premultiplied alpha."""
        if self.take():
            return _ALPHA, False
        kind, _ = self.number(_ENUM), self.depth()
        self.number(((0, 0), (0, 3), (0, 4), (3, 1)))
        self.take(8 * self.number(((0, 0), (4, 0), (5, 16), (10, 48))))
        if kind == _FILTER_ARRAY:
            self.number(((0, 1), (2, 0), (4, 3), (8, 19)))
        self.take(64 * (kind == _SPOT_COLOUR))
        return kind, kind == _ALPHA and bool(self.take())

    def chromaticities(self, count: int) -> tuple[float, ...]:
        packed = [self.number(_CHROMATICITY) for _ in range(count)]
        return tuple((-(n + 1) // 2 if n % 2 else n // 2) / 1e6 for n in packed)

    def space(self) -> Space | None:
        if self.take():
            return SRGB
        has_profile, kind = self.take(), self.number(_ENUM)
        if has_profile or kind > _GREY:
            return None
        code = self.number(_ENUM)
        white = self.chromaticities(2) if code == _CUSTOM else _WHITES[code]
        code = 1 if kind == _GREY else self.number(_ENUM)
        colours = self.chromaticities(6) if code == _CUSTOM else PRIMARIES[code][2:]
        curve = round(1e7 / self.take(24), 5) if self.take() else CURVES[self.number(_ENUM)]
        self.number(_ENUM)  # The rendering intent.
        return Space((*white, *colours), curve)


def read_header(codestream: bytes) -> Header:
    bits = _Bits(codestream[:8192])
    bits.take(16)
    shape = bits.shape()
    if bits.take():
        return Header(shape)
    if bits.take():
        bits.take(3)  # The orientation, which the decoder applies.
        if bits.take():
            bits.shape()
        if bits.take():
            bits.skip_preview()
        if bits.take():
            raise FileProblem("it is an animation; export its frames as single images")
    depth, _ = bits.depth(), bits.take()
    channels = [bits.channel() for _ in range(bits.number(((0, 0), (0, 1), (4, 2), (12, 1))))]
    alpha = [premultiplied for kind, premultiplied in channels[:1] if kind == _ALPHA]
    lossy, start, space = bool(bits.take()), bits.place, bits.space()
    others = len(channels) - len(alpha)
    return Header(shape, depth, lossy, others, any(alpha), space, range(start, bits.place))


def _number(value: int, choices: Choices) -> list[tuple[int, int]]:
    choice = max(i for i, (_, offset) in enumerate(choices) if offset <= value)
    return [(choice, 2), (value - choices[choice][1], choices[choice][0])]


def _colour_fields(space: Space, is_rgb: bool) -> list[tuple[int, int]]:
    """Return the values that describe a space, each with its number of bits."""

    def named(
        values: tuple[float, ...], known: dict[int, tuple[float, ...]]
    ) -> list[tuple[int, int]]:
        for code, theirs in known.items():
            if theirs == values:
                return _number(code, _ENUM)
        whole = [round(value * 1e6) for value in values]
        packed = [2 * n if n >= 0 else -2 * n - 1 for n in whole]
        return _number(_CUSTOM, _ENUM) + [f for n in packed for f in _number(n, _CHROMATICITY)]

    fields = [(0, 2), *_number(0 if is_rgb else _GREY, _ENUM)]
    fields += named(space.primaries[:2], dict(_WHITES))
    if is_rgb:
        fields += named(space.primaries[2:], {code: PRIMARIES[code][2:] for code in (1, 9, 11)})
    if codes := [code for code in (1, 8, 13, 16, 18) if CURVES[code] == space.curve]:
        fields += [(0, 1), *_number(codes[0], _ENUM)]
    else:
        fields += [(1, 1), (round(1e7 / float(space.curve)), 24)]
    return fields + _number(_RELATIVE, _ENUM)


def in_space(codestream: bytes, space: Space, is_rgb: bool) -> bytes:
    """Relabel what imagecodecs encoded without loss. It calls all deep images linear."""
    old = read_header(codestream).colour_bits
    value, place = int.from_bytes(codestream[:8192], "little") & (1 << old.start) - 1, old.start
    # After the colours: no extensions, the default transform, and zeros up to a whole byte.
    for number, count in (*_colour_fields(space, is_rgb), (0, 2), (1, 1)):
        value, place = value | number << place, place + count
    return value.to_bytes((place + 7) // 8, "little") + codestream[(old.stop + 3 + 7) // 8 :]
