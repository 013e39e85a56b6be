"""How several formats wrap EXIF and state a resolution."""

# JPEG puts this before the TIFF header of EXIF. Many programs do so in other formats too.
EXIF_IDENTIFIER = b"Exif\0\0"

METRES_PER_INCH = 0.0254
_INT32_MAX = 2**31 - 1


def bare_exif(content: bytes) -> bytes | None:
    """Return EXIF from its TIFF header on, or None if there is none."""
    return content.removeprefix(EXIF_IDENTIFIER) or None


def pixels_per_metre(dpi: float) -> int:
    """Return a resolution as PNG and BMP store it."""
    return min(round(dpi / METRES_PER_INCH), _INT32_MAX)
