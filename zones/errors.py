"""Errors for users, with messages that name the cause and the remedy."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in a user's data, settings or arguments. The command line exits 2 on it."""


class RunError(RuntimeError):
    """Work that failed through no mistake in the input. The command line exits 1 on it."""


def suggestion(word: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to a mistyped one."""
    names = sorted(valid)
    nearest = difflib.get_close_matches(word, names, n=1, cutoff=0.5)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Valid names: {', '.join(names)}."
