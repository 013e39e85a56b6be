"""The optional libraries that some formats need."""

from collections.abc import Iterator
from contextlib import contextmanager

from .._libraries import modules_of, require
from ._picture import FileProblem


@contextmanager
def needing(extra: str, purpose: str, module: str | None = None) -> Iterator[None]:
    """Turn a library that is missing or too old into the command that installs it.

    This checks all that the extra is used through, or only `module`.
    """
    try:
        for name in [module] if module else modules_of(extra):
            require(name, purpose, extra)
    except ImportError as error:
        raise FileProblem(str(error)) from None
    try:
        yield
    except ImportError as error:
        raise FileProblem(
            f"{purpose} needs {error.name or 'another package'}; "
            f'run: pip install "exposure-wha[{extra}]"'
        ) from None
