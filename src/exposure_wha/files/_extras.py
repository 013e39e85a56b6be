"""The optional libraries that some formats need."""

from collections.abc import Iterator
from contextlib import contextmanager

from .._libraries import modules_of, require
from ._picture import FileProblem


@contextmanager
def requiring_extra(extra: str, purpose: str, module: str | None = None) -> Iterator[None]:
    """Turn a library that is missing or too old into an error that says how to install it.

    This checks every module of the pip `extra`, or only `module`. The `purpose` opens the message.
    """
    module_names = [module] if module else modules_of(extra)
    try:
        for name in module_names:
            require(name, purpose, extra)
    except ImportError as error:
        raise FileProblem(str(error)) from None

    try:
        yield
    except ImportError as error:
        package = error.name or "another package"
        raise FileProblem(
            f'{purpose} needs {package}; run: pip install "exposure-wha[{extra}]"'
        ) from None
