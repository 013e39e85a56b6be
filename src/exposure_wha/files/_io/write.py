"""Writes a picture, whole or not at all, and says what its format could not hold."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..._formats.atomic import replacing
from .._codecs.format import encoding
from .._codecs.table import FORMAT_BY_NAME
from .._codecs.zarr.folder import replacing_store
from .._losses import losses_to_report, refuse_loss_in_place
from .._metadata.geo.sidecars import kept_by_sidecars, write_sidecars
from .._picture import Picture
from .fit_to_format import fit_to_format


def write_picture(
    picture: Picture, path: Path, name: str, pending: ExitStack | None = None
) -> list[str]:
    """Write the picture in the format of this `name`. Return all that it lost on the way.

    With `pending`, the file appears only when that closes.
    """
    refuse_loss_in_place(picture, path)
    file_format = FORMAT_BY_NAME[name]
    lost: list[str] = []
    fitted = fit_to_format(picture, name, lost)
    keeps_scale = fitted.span == picture.span

    with ExitStack() as until_written:
        pending = pending or until_written
        if file_format.is_folder:
            temporary = pending.enter_context(replacing_store(path))
        else:
            write_sidecars(fitted, path, pending, keeps_scale)
            temporary = pending.enter_context(replacing(path))
        with encoding(name), naming_disk_errors(path):
            lost += file_format.write(fitted, temporary)

        kept_in_sidecars = kept_by_sidecars(fitted, keeps_scale)
        lost = [loss for loss in lost if loss not in kept_in_sidecars]
        # Only now is every loss known, and the input has not been replaced yet.
        refuse_loss_in_place(picture, path, lost)
    return losses_to_report(lost, picture, path)


@contextmanager
def naming_disk_errors(path: Path) -> Iterator[None]:
    """Put the output's path into an OSError, which knows only a temporary name, or none."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or f"{error}; the disk may be full"
        raise OSError(error.errno, reason, path) from None
