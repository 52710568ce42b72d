"""The components and parameters of each model, and the classes of sensor."""

import dataclasses

from source import table

from wwtjax import MINUTE, kinetics
from wwtjax.control._instruments import _CLASSES


def pages() -> dict[str, list[str]]:
    page = ["# Components, parameters and sensors"]
    for model in (kinetics.ASM1(), kinetics.ASM2d(), kinetics.ASM3(), kinetics.ADM1()):
        name, words = type(model).__name__, model.glossary()
        settles = {
            each.name: "yes" if each.particulate else "" for each in model.components
        }
        parameters = [
            each for each in dataclasses.fields(model) if "unit" in each.metadata
        ]
        page += [
            f"## {name}",
            table(
                ["Component", "Meaning", "Unit", "Particulate"],
                [[f"`{key}`", *words[key], settles[key]] for key in settles],
            ),
            table(
                ["Composite", "Meaning", "Unit"],
                [
                    [f"`{key}`", *words[key]]
                    for key in model.composites()
                    if key not in settles
                ],
            ),
            table(
                ["Parameter", "Meaning", "Unit", "Default", "Factor for 1 °C"],
                [
                    [
                        f"`{each.name}`",
                        *words[each.name],
                        f"{each.default:.5g}",
                        _factor(each.metadata["theta"]),
                    ]
                    for each in parameters
                ],
            ),
        ]
    rows = [
        [
            name,
            each.lags or "none",
            f"{each.lag / MINUTE:.3g}" * bool(each.lags),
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


def _factor(theta: float) -> str:
    return "" if theta == 1 else f"{theta:.4f}"
