"""Issues each of a call's warnings once, at the caller's line."""

from collections.abc import Mapping

from .._caller import warn_caller


class WarnOnce:
    def __init__(self) -> None:
        self._warned: dict[str, object] = {}

    def __call__(self, remarks: Mapping[str, str | None]) -> None:
        for topic, remark in remarks.items():
            # One step, so that of several threads only one gets here first.
            if remark and self._warned.setdefault(topic, mine := object()) is mine:
                warn_caller(remark)

    def __dask_tokenize__(self) -> str:
        return __name__
