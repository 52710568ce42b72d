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
from ...results import Findings, Progress, Result, Section, Table
from . import _plant_views as plant_views, _views as views
from ._footprint_views import footprint_section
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
    findings = context.findings
    built = build_control(config.control, context)
    controllers = tuple(built.values())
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
    figures = found.metrics | findings.metrics
    official = official_case(scenario, controllers)
    sections = _sections(found, findings, signals)
    if official:
        sections.append(_beside_official(figures, official))
    if scenario.estimate_error:
        sections.append(_errors(figures))
    operation = "under control" if controllers else "open loop"
    return Result(
        title=f"{_subject(config, official)}, {operation}",
        headline=f"{_indices(found, official)} {_verdict(found)}".strip(),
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


def _sections(
    found: Evaluation, findings: Findings, recorded: tuple[str, ...]
) -> list[Section]:
    cases = {"default": found}
    plant = [plant_views.diagram(found), plant_views.operation_text(found)]
    effluent = Section("Effluent", [views.effluent_chart(cases)])
    if found.scenario.permit:
        blocks = [*effluent.blocks, views.permit_table(found)]
        effluent = Section("Effluent against the permit", blocks)
    control = [views.control_chart(cases), views.constant_inputs(found)]
    sections = [
        Section("The plant", plant),
        effluent,
        Section("Control", [*control, *findings.blocks]),
        Section("Operating cost", [views.cost_chart(cases), views.cost_table(found)]),
        footprint_section({"default": found.metrics}, found.scenario),
        Section("Along the tanks", [plant_views.profile_chart(found)]),
        Section("Balances", [plant_views.balance_table(found)]),
    ]
    if recorded:
        chart = views.signals_chart(cases, recorded[:_MOST_CHARTED])
        sections.append(Section("Recorded signals", [chart]))
    return sections


def _subject(config: Config, official: Official | None) -> str:
    if official and official.weather == "seasons":
        return "BSM2 through the seasons"
    plant = official.benchmark if official else "Activated-sludge plant"
    return f"{plant} in {config.influent.describe()}"


def _indices(found: Evaluation, official: Official | None) -> str:
    ours = found.metrics
    answer = (
        f"Over {found.scenario.window()}, EQI is {ours['EQI']:.1f} kg/d and OCI is"
        f" {ours['OCI']:.0f}"
    )
    if not official or "EQI" not in official.figures:
        return f"{answer}."
    theirs = official.figures
    return (
        f"{answer}, against the official {theirs['EQI']:.1f} and {theirs['OCI']:.0f}."
    )


def _verdict(found: Evaluation) -> str:
    permit = found.scenario.permit
    if not permit:
        return ""
    shares = {name: found.metrics[f"{name}_violation_pct"] for name in permit}
    broken = [f"{name} {share:.3g} %" for name, share in shares.items() if share]
    if not broken:
        return "The effluent meets the permit throughout those days."
    *others, last = broken
    listed = f"{', '.join(others)} and {last}" if others else last
    return f"The effluent exceeds the permit for {listed} of the time."


def _beside_official(figures: dict[str, float], official: Official) -> Section:
    rows = []
    for name, theirs in official.figures.items():
        ours = figures[name]
        in_points = name.endswith("_pct")
        difference = ours - theirs if in_points else 100 * (ours / theirs - 1)
        shown = f"{round(difference, 3) + 0.0:+.3f}"  # adding 0 drops the sign of -0
        rows.append([name, ours, theirs, shown, "points" if in_points else "%"])
    weathers = {"seasons": "", "constant": " on the constant influent"}
    weather = weathers.get(official.weather, f" in {official.weather} weather")
    text = (
        f"This is the official case '{official.control}'{weather}. The official figures"
        " are sums over samples 15 minutes apart, and ours over the solver's steps."
    )
    if official.control == "pi-noisy":
        text += " Its noise is another sequence than ours."
    columns = ["Metric", "wwtjax", "Official", "Difference", ""]
    table = Table(columns, rows, f"Source: {SOURCES[official.benchmark]}.")
    return Section("Beside the official results", [text, table])


def _errors(figures: dict[str, float]) -> Section:
    rows = [
        [name, value, f"{figures[f'{name}_error']:.2g}"]
        for name, value in figures.items()
        if f"{name}_error" in figures
    ]
    return Section(
        "Numerical error", [Table(["Metric", "Value", "Estimated error"], rows)]
    )
