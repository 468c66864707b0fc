"""Keep a user's text from steering a terminal or a page."""

import re

# Control characters other than a new line, overrides of the writing direction, and what XML bars.
_STEERING = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def visible(text: str) -> str:
    r"""The text, with each such character spelt out.

    >>> print(visible("Pümpe\x1b[2J"))
    Pümpe\x1b[2J
    """
    return _STEERING.sub(lambda found: ascii(found[0])[1:-1], text)
