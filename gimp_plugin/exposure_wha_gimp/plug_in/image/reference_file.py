"""Opens a reference file with GIMP's own loaders."""

from typing import Any

from gi.repository import Gimp, Gio, GLib

from ..errors import FilterError
from ..waiting import progress_message


class OpenedReferenceFile:
    """The latest reference file, kept open as an image without a window until the file changes."""

    def __init__(self) -> None:
        self._version: object = None
        self._image: Any = None

    def load(self, file: Any) -> Any:
        """Return the image in a Gio.File, which is read only if it is new or has changed."""
        try:
            version = _version_of(file)
            if version != self._version:
                self.close()
                # The loader's own message would stay in the status bar for as long as we run.
                with progress_message("Opening the reference"):
                    self._image = Gimp.file_load(Gimp.RunMode.NONINTERACTIVE, file)
        except GLib.Error:
            self.close()
        if self._image is None:
            raise FilterError(f"GIMP cannot open the reference file {file.get_parse_name()}.")
        self._version = version
        return self._image

    def holds(self, image: Any) -> bool:
        return image == self._image

    def close(self) -> None:
        if self._image is not None:
            self._image.delete()
        self._image = None
        self._version = None


def _version_of(file: Any) -> object:
    """Return a value that differs for another file, and for the same one once it has changed."""
    info = file.query_info("etag::value", Gio.FileQueryInfoFlags.NONE, None)
    return file.get_uri(), info.get_etag()
