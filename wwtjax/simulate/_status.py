"""How a run ended."""

import enum


class Status(enum.IntEnum):
    """`Status(int(run.status)).message` says what went wrong and what to change.

    Example: `run.status == Status.ok`.
    """

    ok = 0
    no_steady_state = 1
    influent_too_short = 2
    unphysical = 3
    unstable = 4
    solver_failed = 5
    too_many_events = 6

    @property
    def message(self) -> str:
        return _MESSAGES[self]


_MESSAGES = {
    Status.ok: "The run succeeded.",
    Status.no_steady_state: (
        "No steady state was found to start from. Check the plant's inputs and the "
        "controllers' signs, or pass a `state`."
    ),
    Status.influent_too_short: (
        "The influent does not cover the whole run. Shorten `days`, or repeat the"
        " influent."
    ),
    Status.unphysical: (
        "The plant left the range of its equations: a flow was reversed (is Qw above"
        " the influent flow?) or a tank ran dry."
    ),
    Status.unstable: (
        "The integration was unstable, inaccurate or not finite. Shorten the"
        " integrator's `step` or raise its `stiffness`, and check that the plant and"
        " the controllers return finite values."
    ),
    Status.solver_failed: (
        "The Diffrax solver gave up. Shorten the integrator's `step`, or loosen its"
        " tolerances."
    ),
    Status.too_many_events: (
        "Too many events fell into one step. Shorten the integrator's `step`, and check"
        " that each controller's `fire` brings its trigger below zero."
    ),
}
