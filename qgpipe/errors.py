"""The one error that users are meant to read."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input or an unusable file. The message names the cause; it needs no traceback."""


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest suggested."""
    choices = list(known)
    ranked = close_matches(name.lower(), choices, cutoff=0.5)
    nearest = [each for each in ranked if _is_near(name.lower(), each.lower())]
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {what} {name!r}{hint} (known: {', '.join(choices)})")


def close_matches(word: str, known: Sequence[str], cutoff: float) -> list[str]:
    """The known words whose likeness to this one is at least `cutoff`, the nearest first."""
    from difflib import get_close_matches  # a race that is set up right need not wait for it

    return get_close_matches(word, known, len(known) + 1, cutoff)


def _is_near(one: str, other: str) -> bool:
    """Whether one name is a typo or abbreviation of the other, apart from words that they share."""
    words, others = re.split(r"[-_ ]", one), re.split(r"[-_ ]", other)
    one = "".join(word for word in words if word not in others)
    other = "".join(word for word in others if word not in words)
    is_shortened = one.startswith(other) or other.startswith(one)
    is_shuffled = sorted(one) == sorted(other)
    return is_shortened or is_shuffled or bool(close_matches(other, [one], 0.75))


def choice(what: str, text: str, known: Iterable[str]) -> str:
    """The known name that `text` spells, whatever its letter case and separators."""
    choices = list(known)
    name = text.strip().lower().replace("_", "-").replace(" ", "-")
    if name not in choices:
        raise unknown(what, text, choices)
    return name


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put the subject before the message of any InputError in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


@contextmanager
def trying_to(action: str) -> Iterator[None]:
    """Turn an OSError in the block into an InputError such as "cannot read FILE: its cause"."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {action}: {error.strerror or error}") from None
