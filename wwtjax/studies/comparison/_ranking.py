"""Which case wins.

The table, the cards and the headline all follow the one order given here.
"""

from collections.abc import Mapping

Metrics = Mapping[str, float]
Figures = Mapping[str, Metrics]  # by case; the first is the baseline

_SPENDING = ("OCI", "energy", "loop_energy", "AE", "PE", "ME", "SP", "EC", "GHG", "N2O")
_VIOLATION = "_violation_pct"
# per cent of EQI, and points of the time in violation: less would be shown as no change
_ROUNDING = 0.05
_CARDS = 6


def unit_of(metric: str) -> str:
    endings = {"energy": "kWh/d", "_IAE": "g/m³ d", "EQI": "kg/d", "_pct": "%"}
    endings |= {"GHG": "kg CO₂e/d", "N2O": "kg N/d"}
    return next(
        (unit for ending, unit in endings.items() if metric.endswith(ending)), ""
    )


def axis_label(metric: str) -> str:
    return f"{metric} ({unit_of(metric)})".removesuffix(" ()")


def in_words(metric: str) -> str:
    if metric.endswith(_VIOLATION):
        return f"time over the limit on {metric.removesuffix(_VIOLATION)}"
    if metric.endswith("_IAE"):
        return f"integrated error of {metric.removesuffix('_IAE')}"
    return metric.replace("_", " ")


def amount(value: float, metric: str) -> str:
    digits = 3 if abs(value) < 10 else 5
    return f"{value:.{digits}g} {unit_of(metric)}".strip()


def change(found: Metrics, baseline: Metrics, name: str) -> str:
    """In per cent, or nothing if that is not defined."""
    if name not in found or not baseline.get(name):
        return ""
    return f"{100 * (found[name] - baseline[name]) / abs(baseline[name]):+.1f}"


def worsened(found: Metrics, baseline: Metrics) -> list[str]:
    """`EQI` if it is above the baseline's, and each limit that is broken for longer."""
    worse = []
    if found["EQI"] > baseline["EQI"] * (1 + _ROUNDING / 100):
        worse.append("EQI")
    for name in found:
        if name.endswith(_VIOLATION) and found[name] > baseline[name] + _ROUNDING:
            worse.append(name.removesuffix(_VIOLATION))
    return worse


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
    text = f"Cases are ranked from the lowest {in_words(metric)} up"
    if metric in _SPENDING:
        text += ", and those with a worse effluent than the baseline's come last"
    return f"{text}."


def contenders(figures: Figures, metric: str) -> list[str]:
    """The cases that have this metric, from the winner down."""
    return [case for case in ranked(figures, metric) if metric in figures[case]]


def cards(figures: Figures, metric: str) -> list[tuple[str, float, str]]:
    """The leading cases, and the baseline wherever it ranks."""
    first = next(iter(figures))
    order = contenders(figures, metric)
    leaders = [case for case in order if case != first][: _CARDS - 1]

    def label(case: str) -> str:
        if case == first:
            return f"{case} (baseline)"
        worse = ", ".join(worsened(figures[case], figures[first]))
        return f"{case} (worse {worse})" if worse else case

    return [
        (label(case), figures[case][metric], unit_of(metric))
        for case in order
        if case in (first, *leaders)
    ]


def of_footprints(figures: Figures) -> str:
    """Each case's cost and footprint together, against the baseline's."""
    first, *others = figures
    baseline = figures[first]
    changes = [
        f"{case} {change(figures[case], baseline, 'OCI')} % and"
        f" {change(figures[case], baseline, 'GHG')} %"
        for case in others
    ]
    if not changes:
        return f"The footprint, GHG, is {amount(baseline['GHG'], 'GHG')}."
    return f"The changes of OCI and of the footprint, GHG, are: {'; '.join(changes)}."


def headline(figures: Figures, metric: str) -> str:
    """The winner against the baseline, and why a cheaper case did not win."""
    first, baseline = next(iter(figures.items()))
    words = in_words(metric)
    order = contenders(figures, metric)

    def figure(case: str) -> str:
        return amount(figures[case][metric], metric)

    def relative(case: str) -> str:
        percent = change(figures[case], baseline, metric)
        if not percent:
            return ""
        if metric in _SPENDING and metric != "OCI":
            return f" ({percent} %; OCI {change(figures[case], baseline, 'OCI')} %)"
        return f" ({percent} %)"

    if len(order) == 1:
        return (
            f"With {first}, {words} is {figure(first)} and EQI is {baseline['EQI']:.1f}"
            " kg/d."
        )
    best = order[0]
    lowest = min(order, key=lambda case: figures[case][metric])
    if best != first:
        text = (
            f"With {best}, {words} is {figure(best)}, against {figure(first)} with"
            f" {first}{relative(best)}. {_effluent(figures[best], baseline)}."
        )
    else:
        proviso = "" if lowest == first else " without a worse effluent"
        text = (
            f"No case has a lower {words} than the {figure(first)} of {first}{proviso}."
        )
    if lowest != best:
        text += (
            f" With {lowest} it is {figure(lowest)}{relative(lowest)}, but the effluent"
            f" pays for that: {_effluent(figures[lowest], baseline)}."
        )
    return text


def _effluent(found: Metrics, baseline: Metrics) -> str:
    limits = [
        f"{name} is over its limit {found[name + _VIOLATION]:.1f} % of the time,"
        f" against {baseline[name + _VIOLATION]:.1f} %"
        for name in worsened(found, baseline)
        if name != "EQI"
    ]
    quality = f"EQI changes by {change(found, baseline, 'EQI')} %"
    if not limits:
        return f"{quality}, and no limit is broken for longer"
    return "; ".join([quality, *limits])
