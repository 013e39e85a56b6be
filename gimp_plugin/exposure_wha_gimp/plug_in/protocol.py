"""The messages that pass between the plug-in and the worker.

A message is a line of JSON, and then as many bytes of pixels as it announces. "do" names the
request. The worker replies to each request but "keep", in order.

    request         its other keys              the reply's keys      pixels that follow
    -------------   -------------------------   -------------------   ---------------------
    greet                                       version
    keep            key, shape, type            (no reply)            those to keep
    match           MAPPING, pixels             notes, translucent    the mapped pixels
    draw            MAPPING, pixels, side       notes                 the chart, 8-bit RGBA
    save curves     MAPPING, path               notes
    save mapping    MAPPING, path               notes

MAPPING stands for "strength", "icc", and either "estimate" or "saved". Every reply has a
"size". One with an "error" has nothing else.

An installed plug-in is a copy, and goes on talking to the workers of later releases. So a change
that would break it needs a new PROTOCOL.
"""

from typing import TypedDict

# The worker's one command-line argument. It refuses any other.
PROTOCOL = 2

# Show that the worker starts and has all that it needs.
GREET = "greet"
# Hold pixels under a key, for later requests to name.
KEEP = "keep"
# Map kept pixels. Their alpha comes back as it was.
MATCH = "match"
# Draw a chart of what the mapping makes of each grey.
DRAW = "draw"
# Write the mapping as a preset for GIMP's Curves.
SAVE_CURVES = "save curves"
# Write the mapping as JSON, or as a look-up table if the path ends in .cube.
SAVE_MAPPING = "save mapping"

# "save mapping" describes the layer by the pixels that are kept under this key.
LAYER_KEY = "layer"


class Side(TypedDict, total=False):
    """The layer or the reference in an estimate: either kept pixels, or a histogram file."""

    # What messages call it.
    name: str

    # The key of its pixels.
    pixels: str
    # The key of its rendering under masks and effects, whose alpha says what shows. Optional.
    look: str
    # The key of the selection over it, as one 8-bit channel. Optional.
    selection: str
    # Its x, y, width and height on the canvas, and the CRC-32 of each array above. Keys are
    # reused, so the worker sees by these that an estimate is out of date.
    box: tuple[int, int, int, int]
    checksums: list[int]

    # The path of a saved histogram, and a text that changes whenever that file does.
    histogram: str
    stamp: str


class Estimate(TypedDict):
    """What to estimate a mapping from, and how."""

    # The layer, then the reference.
    sides: list[Side]
    # Whether the sides are small patches, beyond which the curve is to be a gain.
    patch: bool
    luminance_only: bool
    cross_channel: bool
    same_scene: bool
    max_gain: float | None


class Request(TypedDict, total=False):
    """The keys of all requests. The table above says which each one has."""

    do: str

    # The name to keep pixels under, their rows, columns and channels, and their babl type.
    key: str
    shape: tuple[int, int, int]
    type: str

    estimate: Estimate
    # The path of a saved mapping.
    saved: str
    strength: float
    # The ICC profile of the layer's values, in base 64.
    icc: str

    # The key of the pixels to map. "draw" takes only their type and channels.
    pixels: str
    # The length of the square chart's edge, in pixels. It has nothing to do with a `Side`.
    side: int
    # The file to write.
    path: str


class Reply(TypedDict, total=False):
    """The keys of all replies."""

    # How many bytes of pixels follow.
    size: int
    # Why the request failed, in words for the user.
    error: str
    # The version of exposure-wha.
    version: str
    # The library's warnings, in words for the user.
    notes: list[str]
    # Whether any pixel is neither fully transparent nor fully opaque.
    translucent: bool
