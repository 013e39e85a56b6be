"""What a result lacks of its input, and what that means for a run in place.

A loss is a name for the user, such as "EXIF". Its type decides what happens:

    type        result goes to another path    result replaces its input
    str         named in a note                named in a note
    Content     named in a note                refused
    Outdated    not mentioned                  named in a note
    Unchosen    not mentioned                  refused

A reader records its losses in `Picture.lost`. `fit_to_format` and the writers add their own.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from ._identity import file_identity
from ._picture import FileProblem, Picture


class Content(str):
    """A loss that a run in place refuses: of pixels, layers or another image's description."""


class Outdated(str):
    """A loss of what only describes the old pixels, such as a thumbnail."""


class Unchosen(Content, Outdated):
    """A loss of the images that the user left out of the run."""


ALPHA = Content("alpha")
VALID_AREA = Content("the mask")
SIDECARS = "the world file and .aux.xml"


def replaces_its_input(picture: Picture, path: Path) -> bool:
    """Tell whether writing to the path replaces a file that the picture was read from."""
    if not os.path.exists(path):
        return False
    output = file_identity(path)
    return any(file_identity(input_path) == output for input_path in picture.read_from)


def refuse_loss_in_place(picture: Picture, path: Path, more: Iterable[str] = ()) -> None:
    """Raise if a result at this path would destroy the only copy of some content.

    That is what reading the picture gave up, and any `more` losses.
    """
    losses = [*picture.lost, *more]
    lost_content = [loss for loss in losses if isinstance(loss, Content)]
    if lost_content and replaces_its_input(picture, path):
        names = ", ".join(dict.fromkeys(lost_content))
        raise FileProblem(f"{path} would lose {names} in place; write the result to another path")


def losses_to_report(lost: Iterable[str], picture: Picture, path: Path) -> list[str]:
    """Return the losses that a note on the result at this path lists."""
    if replaces_its_input(picture, path):
        return list(lost)
    return [loss for loss in lost if not isinstance(loss, Outdated)]


def add_new_losses(lost: list[str], more: Iterable[str]) -> None:
    """Append to `lost` each loss that it does not name yet."""
    for loss in more:
        if loss not in lost:
            lost.append(loss)


def list_briefly(names: Iterable[object], most: int = 6) -> str:
    """Return the first `most` distinct names for a message, with a count of the rest."""
    distinct = list(dict.fromkeys(str(name) for name in names))
    if len(distinct) <= most:
        return ", ".join(distinct)
    listed = ", ".join(distinct[:most])
    return f"{listed} and {len(distinct) - most} more"
