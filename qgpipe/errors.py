"""The one error that users are meant to read."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or an unusable file. The message names the cause; it needs no traceback."""


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest suggested."""
    choices = list(known)
    nearest = get_close_matches(name.lower(), choices, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"unknown {what} {name!r}; {hint}(known: {', '.join(choices)})")


def choice(what: str, text: str, known: Iterable[str]) -> str:
    """The known name that `text` spells, whatever its letter case and separators."""
    choices = list(known)
    name = text.strip().lower().replace("_", "-").replace(" ", "-")
    if name not in choices:
        raise unknown(what, text, choices)
    return name


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Say of any InputError in the block what it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
