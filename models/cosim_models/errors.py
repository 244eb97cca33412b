"""The errors that models and the framework share, and how a message lists names."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class CosimError(Exception):
    """Base of every error that this project raises on purpose."""


class InputError(CosimError, ValueError):
    """Bad input. `key` is the parameter at fault, dotted or in parts; the framework adds file and line."""

    def __init__(self, message: str, *, key: str | tuple[object, ...] = ()) -> None:
        super().__init__(message)
        self.key = tuple(key.split(".")) if isinstance(key, str) else key

    @staticmethod
    @contextmanager
    def at(*key: object) -> Iterator[None]:
        """Blame this parameter for any bad input found in the block."""
        try:
            yield
        except InputError as error:
            error.key = (*key, *error.key)
            raise

    @staticmethod
    @contextmanager
    def renaming(**keys: str) -> Iterator[None]:
        """For a reader that blames parameters by other names than the caller's."""
        try:
            yield
        except InputError as error:
            if error.key and error.key[0] in keys:
                error.key = (*keys[str(error.key[0])].split("."), *error.key[1:])
            raise


class SolverError(CosimError):
    """A solver ended without a solution that can be trusted."""


class InfeasibleError(SolverError):
    """The constraints cannot all be met."""


def first_few(names: Sequence[str], most: int = 5) -> str:
    """For a message: "a, b and 3 more"."""
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most:,} more" if len(names) > most else listed
