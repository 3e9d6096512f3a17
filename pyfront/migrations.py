"""Bringing what earlier releases stored into today's form."""

from typing import Any


def migrated_frontend(settings: Any) -> Any:
    """Return a stored front end's settings, with the values that were implied when they were stored.

    `hcopy` was stored without `htk_rounding` wherever that was off, and it is now on by default.
    """
    if isinstance(settings, dict) and settings.get("type") == "hcopy":
        return {**settings, "htk_rounding": settings.get("htk_rounding", False)}
    return settings


def migrated_code(source: bytes) -> bytes:
    """Return a user's Python file with the one import that an earlier manual showed, and that has moved, corrected."""
    return source.replace(b"from pyfront.hmm.acoustics import", b"from pyfront.acoustic.base import")
