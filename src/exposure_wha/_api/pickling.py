"""Pickles that hold a versioned record, and name none of this package's private modules."""

from typing import Any, TypeVar

from .._formats.legacy_pickles import State
from .._formats.records import Format, Record

Class = TypeVar("Class", bound=type)

# The key of the record in a pickle's state. Any other keys are the object's further attributes.
_RECORD = "_exposure_wha_record"
_classes: dict[str, type] = {}


def pickled_by_name(cls: Class) -> Class:
    """Let pickles call a class by its name alone, whichever module holds it."""
    _classes[cls.__name__] = cls
    return cls


def _unpickle(cls: str | type) -> object:
    """Return an object that waits for its state. Pickles name this function, so it stays."""
    return object.__new__(_classes[cls] if isinstance(cls, str) else cls)


_unpickle.__module__ = "exposure_wha"


def reduced(instance: object, record: Record, *, replaces: tuple[str, ...]) -> tuple[Any, ...]:
    """Return the result of `__reduce__`, with the record in place of the attributes named."""
    state = {key: value for key, value in vars(instance).items() if key not in replaces}
    state[_RECORD] = record
    cls = type(instance)
    is_ours = cls in _classes.values()  # Or it is a user's subclass.
    return _unpickle, (cls.__name__ if is_ours else cls,), state


def pop_record(state: State, wanted: Format) -> Record | None:
    """Take the record out of a pickle's state. The first two releases put none there."""
    record = state.pop(_RECORD, None)
    if record is not None:
        wanted.refuse_newer(record["version"], f"the pickled {wanted.noun}")
    return record
