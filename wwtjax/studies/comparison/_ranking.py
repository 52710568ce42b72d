"""Which case wins.

The table, the cards and the headline all follow the one order given here.
"""

from collections.abc import Mapping

Metrics = Mapping[str, float]
Figures = Mapping[str, Metrics]  # by case; the first is the baseline

_SPENDING = ("OCI", "energy", "loop_energy", "AE", "PE", "ME", "SP", "EC")
_VIOLATION = "_violation_pct"
# per cent of EQI, and points of the time in violation: less would be shown as no change
_ROUNDING = 0.05
_CARDS = 6


def unit_of(metric: str) -> str:
    endings = {"energy": "kWh/d", "_IAE": "g/m³ d", "EQI": "kg/d", "_pct": "%"}
    return next(
        (unit for ending, unit in endings.items() if metric.endswith(ending)), ""
    )


def _in_words(metric: str) -> str:
    if metric.endswith(_VIOLATION):
        return f"time over the limit on {metric.removesuffix(_VIOLATION)}"
    if metric.endswith("_IAE"):
        return f"integrated error of {metric.removesuffix('_IAE')}"
    return metric.replace("_", " ")


def change(found: Metrics, baseline: Metrics, name: str) -> str:
    """In per cent, or nothing if that is not defined."""
    known = name in found and baseline.get(name)
    return (
        f"{100 * (found[name] - baseline[name]) / abs(baseline[name]):+.1f}"
        if known
        else ""
    )


def worsened(found: Metrics, baseline: Metrics) -> list[str]:
    """What is worse in the effluent than the baseline's: `EQI`, and each limit that is
    broken for longer.
    """
    limits = [
        name
        for name in found
        if name.endswith(_VIOLATION) and found[name] > baseline[name] + _ROUNDING
    ]
    quality = ["EQI"] if found["EQI"] > baseline["EQI"] * (1 + _ROUNDING / 100) else []
    return quality + [name.removesuffix(_VIOLATION) for name in limits]


def ranked(figures: Figures, metric: str) -> list[str]:
    """From the lowest `metric` up.

    If that is a cost, cases with a worse effluent come after all the others.
    """
    baseline = next(iter(figures.values()))

    def place(case: str) -> tuple[bool, bool, float]:
        found = figures[case]
        return (
            metric not in found,
            metric in _SPENDING and bool(worsened(found, baseline)),
            found.get(metric, 0.0),
        )

    return sorted(figures, key=place)


def rule(metric: str) -> str:
    """`ranked`, in words."""
    last = ", and those with a worse effluent than the baseline's come last" * (
        metric in _SPENDING
    )
    return f"Cases are ranked from the lowest {_in_words(metric)} up{last}."


def cards(figures: Figures, metric: str) -> list[tuple[str, float, str]]:
    """The leading cases, and the baseline wherever it ranks."""
    first, order = (
        next(iter(figures)),
        [case for case in ranked(figures, metric) if metric in figures[case]],
    )
    leaders = [case for case in order if case != first][: _CARDS - 1]

    def label(case: str) -> str:
        worse = ", ".join(worsened(figures[case], figures[first]))
        return (
            f"{case} (baseline)"
            if case == first
            else f"{case} (worse {worse})"
            if worse
            else case
        )

    return [
        (label(case), figures[case][metric], unit_of(metric))
        for case in order
        if case in (first, *leaders)
    ]


def headline(figures: Figures, metric: str) -> str:
    """The winner against the baseline, and why a case with a lower figure did not win."""
    (first, baseline), words = next(iter(figures.items())), _in_words(metric)
    order = [case for case in ranked(figures, metric) if metric in figures[case]]

    def amount(case: str) -> str:
        value = figures[case][metric]
        return f"{value:.{3 if abs(value) < 10 else 5}g} {unit_of(metric)}".strip()

    def relative(case: str) -> str:
        whole = f"; OCI {change(figures[case], baseline, 'OCI')} %" * (
            metric in _SPENDING and metric != "OCI"
        )
        return (
            f" ({percent} %{whole})"
            if (percent := change(figures[case], baseline, metric))
            else ""
        )

    if len(order) == 1:
        return (
            f"With {first}, {words} is {amount(first)} and EQI is {baseline['EQI']:.1f}"
            " kg/d."
        )
    best, lowest = order[0], min(order, key=lambda case: figures[case][metric])
    if best != first:
        text = (
            f"With {best}, {words} is {amount(best)}, against {amount(first)} with"
            f" {first}{relative(best)}. "
        )
        text += f"{_effluent(figures[best], baseline)}."
    else:
        proviso = " without a worse effluent" * (lowest != first)
        text = (
            f"No case has a lower {words} than the {amount(first)} of {first}{proviso}."
        )
    if lowest != best:
        text += (
            f" With {lowest} it is {amount(lowest)}{relative(lowest)}, but the effluent"
            " pays for that: "
        )
        text += f"{_effluent(figures[lowest], baseline)}."
    return text


def _effluent(found: Metrics, baseline: Metrics) -> str:
    limits = [
        f"{name} is over its limit {found[name + _VIOLATION]:.1f} % of the time,"
        f" against {baseline[name + _VIOLATION]:.1f} %"
        for name in worsened(found, baseline)
        if name != "EQI"
    ]
    quality = f"EQI changes by {change(found, baseline, 'EQI')} %"
    return (
        "; ".join([quality, *limits])
        if limits
        else f"{quality}, and no limit is broken for longer"
    )
