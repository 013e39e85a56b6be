"""Issues each of a call's warnings once, at the caller's line."""

from collections.abc import Mapping

from .._caller import warn_caller


class WarnOnce:
    """Call it with a message or None for each topic. A topic that it has warned of is skipped."""

    def __init__(self) -> None:
        self._claims: dict[str, object] = {}

    def __call__(self, messages: Mapping[str, str | None]) -> None:
        for topic, message in messages.items():
            if message and self._is_first_to_claim(topic):
                warn_caller(message)

    def _is_first_to_claim(self, topic: str) -> bool:
        # setdefault is atomic, so one thread wins. A lock could not be sent to dask's workers.
        claim = object()
        return self._claims.setdefault(topic, claim) is claim

    def __dask_tokenize__(self) -> str:
        """Return the same name for every instance, so that equal calls give equal graphs."""
        return __name__
