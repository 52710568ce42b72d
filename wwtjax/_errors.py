"""The two ways in which a call can fail, and help for mistyped names."""

import difflib
from collections.abc import Iterable

_MOST_LISTED = 25


class InputError(ValueError):
    """A file, config or argument is wrong. The command line exits with 2.

    Example: `run_config("bsm1-py")` raises it, and suggests "bsm1-pi".
    """


class NumericalError(RuntimeError):
    """The numerics failed, so there is no result. The command line exits with 1.

    Example: `simulate(plant, influent, days=14, integrator=Integrator(stiffness=1))` is
    unstable, and raises it.
    """


def nearest(name: str, valid: Iterable[str]) -> str:
    """A sentence that suggests the closest valid name, or lists the valid names."""
    by_folded = {candidate.casefold(): candidate for candidate in valid}
    if close := difflib.get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[close[0]]}'?"
    names = list(by_folded.values())
    ending = ", ..." if len(names) > _MOST_LISTED else "."
    return f"Choose from {', '.join(names[:_MOST_LISTED])}{ending}"


def unknown(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a name that does not exist."""
    return InputError(f"Unknown {kind} '{name}'. {nearest(name, valid)}")
