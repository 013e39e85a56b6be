"""The names under which the user hears of what a photo's file holds besides the picture."""

from collections.abc import Iterable

from ...._losses import Content, Outdated, list_briefly

VIDEO = Content("the motion photo's video")
GAIN_MAP = Content("the HDR gain map")
EMBEDDED_IMAGES = Content("embedded images (such as a gain map)")
THUMBNAIL = Outdated("the thumbnail")
APPENDED = "data after the image"
# The key in `Picture.native` of a JPEG's or a GIF's comment.
COMMENT = "comment"


def is_padding(trailer: bytes) -> bool:
    """Tell whether the bytes after an image are mere filling, which is no loss."""
    return not trailer.strip(b"\0\xff\r\n")


def name_unread_parts(what: str, kinds: Iterable[bytes]) -> list[str]:
    """Return one name for the chunks or boxes that a reader passes over, or none without any.

    For example, "other PNG chunks (bKGD, oFFs)", where `what` is "other PNG chunks".
    """
    names = [kind.decode("latin-1").strip() for kind in kinds]
    if not names:
        return []
    return [f"{what} ({list_briefly(names)})"]
