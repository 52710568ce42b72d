"""The components and parameters of each model, and the classes of sensor."""

import dataclasses

from source import table

from wwtjax import MINUTE, kinetics
from wwtjax.control._instruments import _CLASSES


def pages() -> dict[str, list[str]]:
    page = ["# Components, parameters and sensors"]
    for name in ("ASM1", "ASM2d", "ASM3", "ASMG1", "ADM1"):
        page += [f"## {name}", *_model_tables(getattr(kinetics, name)())]
    rows = [
        [
            name,
            each.lags or "none",
            f"{each.lag / MINUTE:.3g}" if each.lags else "",
            f"{each.period / MINUTE:g}" if each.holds else "continuous",
        ]
        for name, each in _CLASSES.items()
    ]
    page += [
        "## Classes of sensor",
        (
            "These are the benchmark's (Alex et al., 2008). A reading passes through"
            " equal first-order lags, so that it reaches 90 % of a step in 1 minute"
            " (A), 10 minutes (B) or 20 minutes (C). Its noise is 2.5 % of the range."
        ),
        table(["Class", "Lags", "Each lag (min)", "Minutes between readings"], rows),
    ]
    return {"reference/models.md": page}


def _model_tables(model: kinetics.AbstractKinetics) -> list[str]:
    words = model.glossary()
    components = [
        [f"`{each.name}`", *words[each.name], "yes" if each.particulate else ""]
        for each in model.components
    ]
    composites = [
        [f"`{name}`", *words[name]]
        for name in model.composites()
        if name not in model.names()
    ]
    parameters = []
    for field in dataclasses.fields(model):
        if "unit" in field.metadata:
            theta = field.metadata["theta"]
            factor = "" if theta == 1 else f"{theta:.4f}"
            default = f"{field.default:.5g}"
            parameters.append([f"`{field.name}`", *words[field.name], default, factor])
    return [
        table(["Component", "Meaning", "Unit", "Particulate"], components),
        table(["Composite", "Meaning", "Unit"], composites),
        table(
            ["Parameter", "Meaning", "Unit", "Default", "Factor for 1 °C"], parameters
        ),
    ]
