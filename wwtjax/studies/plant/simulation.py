"""One run of a plant under the benchmark's protocol."""

from pydantic import Field

from ...config import (
    Context,
    Control,
    Evaluation,
    ScenarioConfig,
    build_control,
    describe_control,
    evaluate,
    review_control,
    spelt_as,
)
from ...results import Progress, Result, Section, Table
from . import _plant_views as plant_views, _views as views
from ._official import SOURCES, Official, official_case

_MOST_CHARTED = 24


class Config(ScenarioConfig):
    control: Control = Field(default={})
    record: list[str] = Field(
        default=[], max_length=500, description="More signals to store; 24 are charted."
    )


def run(config: Config, progress: Progress) -> Result:
    scenario = config.scenario()
    config.warn_of_unscored(scenario, progress)
    context = Context.of(scenario, progress=progress)
    built = build_control(config.control, context)
    controllers, findings = tuple(built.values()), context.findings
    signals = tuple(
        spelt_as(name, scenario.plant.signals(), "signal in record:")
        for name in config.record
    )
    flows = plant_views.flow_signals(scenario.plant)
    with progress.task("Simulating"):
        found = evaluate(scenario, controllers, progress, (*signals, *flows))
    series = {
        name: values
        for name, values in found.series.items()
        if name in signals or name not in flows
    }
    review_control(config.control, built, found.run, findings)
    figures, cases = found.metrics | findings.metrics, {"default": found}
    official = official_case(scenario, controllers)
    permit = [views.permit_table(found)] if scenario.permit else []
    sections = [
        Section(
            "The plant", [plant_views.diagram(found), plant_views.operation_text(found)]
        ),
        Section(
            "Effluent against the permit" if permit else "Effluent",
            [views.effluent_chart(cases), *permit],
        ),
        Section(
            "Control",
            [
                views.control_chart(cases),
                views.constant_inputs(found),
                *findings.blocks,
            ],
        ),
        Section("Operating cost", [views.cost_chart(cases), views.cost_table(found)]),
        Section("Along the tanks", [plant_views.profile_chart(found)]),
        Section("Balances", [plant_views.balance_table(found)]),
    ]
    if signals:
        sections.append(
            Section(
                "Recorded signals",
                [views.signals_chart(cases, signals[:_MOST_CHARTED])],
            )
        )
    if official:
        sections.append(_beside_official(figures, official))
    if scenario.estimate_error:
        sections.append(_errors(figures))
    return Result(
        title=(
            f"{_subject(config, official)},"
            f" {'under control' if controllers else 'open loop'}"
        ),
        headline=_headline(found, official),
        cases={"default": figures},
        notes=[
            describe_control(config.control),
            *config.describe(scenario),
            *findings.notes,
        ],
        highlights=[
            ("Effluent quality (EQI)", round(figures["EQI"], 1), "kg/d"),
            ("Operating cost (OCI)", round(figures["OCI"]), ""),
            ("Aeration and pumping", round(figures["energy"]), "kWh/d"),
            ("Mean ammonia", round(figures["SNH_mean"], 2), "g N/m³"),
            ("Mean total nitrogen", round(figures["Ntot_mean"], 2), "g N/m³"),
        ],
        sections=sections,
        series={"series": series, **findings.series},
        files=findings.files,
    )


def _subject(config: Config, official: Official | None) -> str:
    if official and official.weather == "seasons":
        return "BSM2 through the seasons"
    return (
        f"{official.benchmark if official else 'Activated-sludge plant'} in"
        f" {config.influent.describe()}"
    )


def _headline(found: Evaluation, official: Official | None) -> str:
    figures = found.metrics
    answer = (
        f"Over {found.scenario.window()}, EQI is {figures['EQI']:.1f} kg/d and OCI is"
        f" {figures['OCI']:.0f}"
    )
    if official and "EQI" in official.figures:
        answer += (
            f", against the official {official.figures['EQI']:.1f} and"
            f" {official.figures['OCI']:.0f}"
        )
    shares = {name: figures[f"{name}_violation_pct"] for name in found.scenario.permit}
    broken = [f"{name} {share:.3g} %" for name, share in shares.items() if share]
    if broken:
        listed = " and ".join(filter(None, [", ".join(broken[:-1]), broken[-1]]))
        return f"{answer}. The effluent exceeds the permit for {listed} of the time."
    return (
        f"{answer}. The effluent meets the permit throughout those days."
        if shares
        else f"{answer}."
    )


def _beside_official(figures: dict[str, float], official: Official) -> Section:
    rows = []
    for name, theirs in official.figures.items():
        ours = figures[name]
        in_points = name.endswith("_pct")
        difference = ours - theirs if in_points else 100 * (ours / theirs - 1)
        rows.append(
            [
                name,
                ours,
                theirs,
                f"{round(difference, 3) + 0.0:+.3f}",
                "points" if in_points else "%",
            ]
        )
    noise = (
        " Its noise is another sequence than ours."
        if official.control == "pi-noisy"
        else ""
    )
    weather = {"seasons": "", "constant": " on the constant influent"}.get(
        official.weather, f" in {official.weather} weather"
    )
    return Section(
        "Beside the official results",
        [
            f"This is the official case '{official.control}'{weather}.{noise}",
            Table(
                ["Metric", "wwtjax", "Official", "Difference", ""],
                rows,
                f"Source: {SOURCES[official.benchmark]}.",
            ),
        ],
    )


def _errors(figures: dict[str, float]) -> Section:
    rows = [
        [name, value, f"{figures[f'{name}_error']:.2g}"]
        for name, value in figures.items()
        if f"{name}_error" in figures
    ]
    return Section(
        "Numerical error", [Table(["Metric", "Value", "Estimated error"], rows)]
    )
