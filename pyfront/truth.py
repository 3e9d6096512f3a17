"""The words for true and false, in flags and in YAML. Standard library only: flags are read before any install."""

from pyfront.errors import require

_WORDS = dict.fromkeys(("true", "t", "yes", "on", "1"), True) | dict.fromkeys(("false", "f", "no", "off", "0"), False)


def parse_truth(value: object) -> bool:
    """Convert a word for true or false to a bool. Any other value raises `PyfrontError`."""
    require(str(value).lower() in _WORDS, f"expected true or false, not {value!r}")
    return _WORDS[str(value).lower()]
