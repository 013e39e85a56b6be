"""What a result lacks of its input, and what that means for a run in place.

Each loss is a name for the user. A plain `str` is named in a note. The kinds here differ
from that where the result replaces its own input.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from ._identity import identity
from ._picture import FileProblem, Picture


class Content(str):
    """Pixels, layers or another image's description. A run in place refuses to lose them."""


class Outdated(str):
    """What only describes the old pixels, such as a thumbnail. Only a run in place names it."""


class Unchosen(Content, Outdated):
    """Images that the user left out of the run. They matter only in place, which is refused."""


ALPHA = Content("alpha")
VALID_AREA = Content("the mask")
SIDECARS = "the world file and .aux.xml"


def replaces_its_input(picture: Picture, path: Path) -> bool:
    return os.path.exists(path) and identity(path) in map(identity, picture.read_from)


def refuse_loss_in_place(picture: Picture, path: Path, more: Iterable[str] = ()) -> None:
    """Raise if a result at this path would destroy the only copy of some content.

    That is what reading the picture gave up, and any `more` losses.
    """
    content = [what for what in (*picture.lost, *more) if isinstance(what, Content)]
    if content and replaces_its_input(picture, path):
        names = ", ".join(dict.fromkeys(content))
        raise FileProblem(f"{path} would lose {names} in place; write the result to another path")


def worth_naming(lost: Iterable[str], picture: Picture, path: Path) -> list[str]:
    """Return the losses that a note on the result at this path lists."""
    if replaces_its_input(picture, path):
        return list(lost)
    return [what for what in lost if not isinstance(what, Outdated)]


def some(names: Iterable[object], most: int = 6) -> str:
    """List the first few names, and count the rest."""
    distinct = list(dict.fromkeys(map(str, names)))
    if len(distinct) <= most:
        return ", ".join(distinct)
    return f"{', '.join(distinct[:most])} and {len(distinct) - most} more"
