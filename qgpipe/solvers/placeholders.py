"""The names in braces that are filled in, anywhere in a word of a command."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches

from qgpipe.errors import InputError

_PLACEHOLDER = re.compile(r"\{([\w-]+)\}")


def filled(word: str, values: Mapping[str, object]) -> str:
    """In one pass, so that a value is never taken for a placeholder. Other braces stay."""
    return _PLACEHOLDER.sub(lambda match: str(values.get(match[1], match[0])), word)


def placeholders(words: Iterable[str]) -> set[str]:
    return {name for word in words for name in _PLACEHOLDER.findall(word)}


def unknown_placeholders(words: Iterable[str], known: Sequence[str]) -> Iterator[str]:
    """Those that may be a script's own braces. One that is surely a slip is an error."""
    for word in words:
        for match in _PLACEHOLDER.finditer(word):
            if match[1] in known or word[: match.start()].endswith("$"):
                continue
            is_script = len(word.split()) > 1
            if near := get_close_matches(match[1].lower(), known, 1, 1 if is_script else 0.75):
                raise InputError(f"{match[0]} is no placeholder; did you mean {{{near[0]}}}?")
            yield match[0]
