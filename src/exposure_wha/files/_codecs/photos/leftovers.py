"""Names for what several formats of photographs hold besides the picture."""

from collections.abc import Iterable

from ..._losses import Content, Outdated, some

VIDEO = Content("the motion photo's video")
GAIN_MAP = Content("the HDR gain map")
EMBEDDED_IMAGES = Content("embedded images (such as a gain map)")
THUMBNAIL = Outdated("the thumbnail")
APPENDED = "data after the image"


def is_padding(trailer: bytes) -> bool:
    return not trailer.strip(b"\0\xff\r\n")


def other_parts(what: str, kinds: Iterable[bytes]) -> list[str]:
    """Name the chunks or boxes that a reader passes over, if there are any."""
    names = [kind.decode("latin-1").strip() for kind in kinds]
    return [f"{what} ({some(names)})"] if names else []
