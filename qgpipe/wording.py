"""Putting counts and users' text into messages. Imports nothing."""


def plural(count: int, noun: str) -> str:
    """A count with its noun.

    >>> plural(1, "run"), plural(2000, "run")
    ('1 run', '2,000 runs')
    """
    return f"{int(count):,} {noun if count == 1 else several(noun)}"


def several(noun: str) -> str:
    return noun + ("es" if noun.endswith("sh") else "s")


def printable(text: str) -> str:
    """The text without the control characters that would steer a terminal."""
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
