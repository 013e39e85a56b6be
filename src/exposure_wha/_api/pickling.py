"""Pickles that hold a versioned record, and name none of this package's private modules."""

from typing import Any, TypeVar

from .._formats.legacy_pickles import State
from .._formats.records import Format, Record

Class = TypeVar("Class", bound=type)

# The key of the record in a pickle's state. Any other keys are the object's further attributes.
_RECORD_KEY = "_exposure_wha_record"

_classes_by_name: dict[str, type] = {}


def pickled_by_name(cls: Class) -> Class:
    """Let pickles call the decorated class by its name alone, whichever module holds it."""
    _classes_by_name[cls.__name__] = cls
    return cls


def _unpickle(class_or_name: str | type) -> object:
    """Return an object that waits for its state. Pickles name this function, so it stays."""
    if isinstance(class_or_name, str):
        return object.__new__(_classes_by_name[class_or_name])
    return object.__new__(class_or_name)


# Pickles find it in the top package, which imports it, so this module is free to move.
_unpickle.__module__ = "exposure_wha"


def reduce_to_record(
    instance: object, record: Record, *, replaces: tuple[str, ...]
) -> tuple[Any, ...]:
    """Return the result of `__reduce__`, with the record in place of the attributes named."""
    state = {key: value for key, value in vars(instance).items() if key not in replaces}
    state[_RECORD_KEY] = record
    cls = type(instance)
    if cls in _classes_by_name.values():
        return _unpickle, (cls.__name__,), state
    # It is a user's subclass, which pickle names in the usual way.
    return _unpickle, (cls,), state


def pop_record(state: State, wanted: Format) -> Record | None:
    """Take the record out of a pickle's state and return it, or None for a legacy pickle."""
    record = state.pop(_RECORD_KEY, None)
    if record is not None:
        wanted.refuse_newer(record["version"], f"the pickled {wanted.noun}")
    return record
