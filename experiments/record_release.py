"""Record what a release promises, which tests/test_releases.py holds later ones to.

python experiments/record_release.py tests/data/release3
"""

import csv
import dataclasses
import enum
import importlib
import inspect
import json
import re
import sys
import tempfile
import typing
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import typer
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

import wwtjax
from wwtjax import cli
from wwtjax._bundled import bundled_configs
from wwtjax.config import _plant, _schema, _units, to_toml
from wwtjax.optimize import CaseBase, save_weights, train
from wwtjax.studies import load_config
from wwtjax.sweep import _outcome

ONE_DAY = {"protocol.days": 1, "protocol.warmup_days": 0, "protocol.scored_days": 1}
SMALL_PLANT = {
    "influent": {"source": "constant"},
    "protocol": {"days": 1, "warmup_days": 0, "scored_days": 1},
    "plant": {
        "units": {
            "tank": {"type": "tank", "volume": 9000, "KLa": 150, "to": "settler"},
            "settler": {"type": "ideal-settler", "to": "effluent"},
        },
        "flows": {
            "Qr": {"from": "settler.under", "to": "tank", "flow": 18000},
            "Qw": {"from": "settler.under", "to": "waste", "flow": 300},
        },
    },
}
OXYGEN_LOOP = {
    "type": "pi",
    "measured": "tank.SO",
    "manipulated": "tank.KLa",
    "setpoint": 2,
    "gain": 25,
    "integral_time": 0.005,
}

# A short run of each study, as the arguments of `run_config`. One that the studies' own
# tests make too costs the suite nothing.
RUNS = {
    "bsm2": ("bsm2-pi", ONE_DAY),
    "sweep": (
        {"study": "simulation", **SMALL_PLANT},
        {"sweep.vary": {"plant.units.tank.KLa": [100, 150]}},
    ),
    "sensitivity": ({"study": "sensitivity", **SMALL_PLANT}, {}),
    "comparison": (
        {"study": "comparison", **SMALL_PLANT},
        {"exact": False, "cases": {"fixed": {}, "pi": {"oxygen": OXYGEN_LOOP}}},
    ),
    "calibrate": ("calibrate", {}),
    "ipi-log": ("ipi-log", {}),
    "periodic": ("periodic-mean-max", {}),
    "periodic-rule": ("periodic-rule", {}),
    "periodic-tables": ("periodic-tables", {}),
    "adjoint-check": (
        "adjoint-check",
        {"intervals": 12, "steps": 96, "timed_intervals": [12]},
    ),
    "wasting": ("wasting-strategies", {}),
    "sbr-cycle": ("sbr-cycle", {}),
    "sbr-phases": ("sbr-phases", {}),
    "sbr-sequence": ("sbr-three-cycles", {}),
    "sbr-steps": ("sbr-steps", {"steps_hours": [1.5, 0.05]}),
    "sbr-cyclic": ("sbr-cyclic", {"cycles": 10}),
    "sbr-robust": ("sbr-robust", {"uncertainty.test_samples": 300}),
    "sbr-feedback": ("sbr-feedback", {"tuning_days": 3, "days": 3}),
}

# The configs and cases whose plants and controllers are stored as weights
MODELS = {
    "bsm1-pi-noisy": None,
    "bsm2-pi": None,
    "a2o-asm2d": None,
    "bsm1-policy": "policy",
    "fnn-tracking": "fnn",
}


def signature(function: Callable) -> list[str]:
    """Each argument as `name` or `name=default`, after a `*` if keyword-only."""
    arguments = []
    for parameter in inspect.signature(function).parameters.values():
        star = "" if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD else "*"
        arguments.append(star + parameter.name + _default(parameter.default))
    return arguments


def _default(value: Any) -> str:
    if value is inspect.Parameter.empty:
        return ""
    is_literal = isinstance(value, bool | int | float | str | tuple | None)
    if is_literal and " at 0x" not in repr(value):
        return f"={value!r}"
    return "=..."


def described(name: str, value: Any) -> dict[str, list[str] | None]:
    """The signatures of a name and its public members; None for what is not called."""
    if not inspect.isclass(value):
        return {name: signature(value) if callable(value) else None}
    fields = []
    if dataclasses.is_dataclass(value):
        fields = [field.name for field in dataclasses.fields(value)]
    members = list(fields)
    for base in value.__mro__:
        if base.__module__.startswith("wwtjax"):
            members += vars(base)

    is_called = not issubclass(value, BaseException | enum.Enum)
    found = {name: signature(value) if is_called else None}
    for member in members:
        if member.startswith("_") and member not in ("__call__", "__getitem__"):
            continue
        method = None if member in fields else getattr(value, member)
        arguments = signature(method) if inspect.isroutine(method) else None
        found[f"{name}.{member}"] = arguments
    return found


def public_names() -> dict[str, list[str] | None]:
    """Those of each package that has a section in docs/api.md."""
    page = Path(wwtjax.__file__).parents[1] / "docs" / "api.md"
    names = {}
    for package in re.findall(r"^## `(\S+)`", page.read_text("utf-8"), re.MULTILINE):
        module = importlib.import_module(package)
        for name in module.__all__:
            names |= described(f"{package}.{name}", getattr(module, name))
    return names


def commands() -> dict[str, Any]:
    """Each command's flags and arguments, with their defaults."""
    program: Any = typer.main.get_command(cli.app)
    found = {}
    for name, command in {"wwtjax": program, **program.commands}.items():
        found[name] = None
        for place, parameter in enumerate(command.params):
            is_flag = parameter.param_type_name == "option"
            for spelling in parameter.opts if is_flag else [f"argument {place + 1}"]:
                default = "required" if parameter.required else parameter.default
                found[f"{name} {spelling}"] = default
    return found


def config_keys() -> dict[str, Any]:
    """Each key of each study, plant, unit and controller, with its default."""
    schemas = {"tanks": _plant.PlantConfig, "flowsheet": _plant.FlowsheetConfig}
    for name, schema in _units.TYPES.items():
        schemas[f"unit {name}"] = schema
    packages = {"study": "wwtjax.studies", "controller": "wwtjax.config.controllers"}
    for kind, package in packages.items():
        for name in _schema._plugins(package):
            schemas[f"{kind} {name}"] = _schema.plugin(package, name, kind)[1].Config
    keys = {}
    for name, schema in schemas.items():
        keys |= _keys_of(schema, f"{name}: ")
    return dict(sorted(keys.items()))


def _keys_of(schema: type[BaseModel], prefix: str) -> dict[str, Any]:
    keys = {}
    for name, field in schema.model_fields.items():
        key = prefix + (field.alias or name)
        for part in _parts(field.annotation):
            if isinstance(part, str):
                keys[f"{key} = {part}"] = "choice"
            elif inspect.isclass(part) and issubclass(part, BaseModel):
                keys |= _keys_of(part, f"{key}.")
        if field.is_required():
            keys[key] = "required"
        else:
            default = field.get_default(call_default_factory=True)
            keys |= by_dotted_key({key: to_jsonable_python(default)})
    return keys


def _parts(annotation: Any) -> Iterator[Any]:
    """The classes and the literal values of which a type is made."""
    if not typing.get_args(annotation):
        yield annotation
    for part in typing.get_args(annotation):
        yield from _parts(part)


def by_dotted_key(table: dict[Any, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            flat |= by_dotted_key(dict(enumerate(value)), f"{prefix}{key}.")
        elif isinstance(value, dict) and value:
            flat |= by_dotted_key(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def result_keys(folder: Path) -> dict[str, list[str]]:
    """A result's cases with their metrics, and its files with their keys or columns."""
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    keys = {f"case {case}": list(row) for case, row in summary["cases"].items()}
    for name in sorted(summary["files"]):
        text = (folder / name).read_text("utf-8-sig")
        if name.endswith(".csv"):
            keys[name] = next(csv.reader(text.splitlines()))
        elif name.endswith(".json"):
            keys[name] = list(json.loads(text))
        else:
            keys[name] = []
    return keys


def models(config: Any, case: str | None) -> dict[str, Any]:
    plant, _, controllers = wwtjax.build_config(config, case=case)
    return {"plant": plant, "controllers": controllers}


def small_training(checkpoint: Path, target: float = 3) -> Any:
    def loss(x: jax.Array) -> jax.Array:
        return jnp.sum((x - target) ** 2)

    return train(loss, jnp.zeros(2), steps=4, optimizer=0.5, checkpoint=checkpoint)


def _write(path: Path, table: dict[str, Any]) -> None:
    """As JSON with a line for each entry."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def _record_configs(path: Path) -> None:
    """The bundled ones that name no file, as written and with their defaults."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, file in bundled_configs().items():
            config = load_config(name)
            resolved = to_toml(config)
            if not config.inputs().files and "weights_file" not in resolved:
                archive.writestr(f"written/{name}.toml", file.read_text("utf-8"))
                archive.writestr(f"resolved/{name}.toml", resolved)


def _record_weights(folder: Path) -> None:
    """With numbers that differ from the config's, so that loading them shows."""

    def shifted(leaf: Any) -> Any:
        return np.asarray(leaf) * 1.01 if eqx.is_inexact_array(leaf) else leaf

    folder.mkdir(exist_ok=True)
    for name, case in MODELS.items():
        for part, model in models(name, case).items():
            # A plant with an infinite limit cannot be stored.
            arrays = jax.tree.leaves(eqx.filter(model, eqx.is_inexact_array))
            if arrays and all(np.isfinite(array).all() for array in arrays):
                file = folder / f"{name}.{part}.json"
                save_weights(file, jax.tree.map(shifted, model))


def _record_stored_files(folder: Path) -> None:
    _record_weights(folder / "weights")

    (folder / "checkpoint.json").unlink(missing_ok=True)
    small_training(folder / "checkpoint.json")

    cases = CaseBase(("Q", "SNH"), ("SO5",), threshold=0.9)
    cases = cases.grown([100, 10], [1.0]).grown([200, 10], [2.0])
    cases.save(folder / "cases.json")

    ran = _outcome.Outcome(
        cases={"default": {"EQI": 6113.6}},
        warnings=["A warning."],
        series={"time": np.arange(3, dtype=np.float32)},
        device="cpu",
    )
    _outcome.store(folder / "chunk.npz", [ran, _outcome.Outcome(reason="It failed.")])

    result = folder / "bsm1-pi"
    wwtjax.run_config("bsm1-pi", out=result)
    (result / "report.html").unlink()
    first_rows = (result / "series.csv").read_text("utf-8").splitlines()[:3]
    (result / "series.csv").write_text("\n".join(first_rows) + "\n", "utf-8")


def record(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    _write(folder / "api.json", public_names())
    _write(folder / "commands.json", commands())
    _write(folder / "config-keys.json", config_keys())
    _record_configs(folder / "configs.zip")
    _record_stored_files(folder)
    results = {}
    for name, (config, overrides) in RUNS.items():
        with tempfile.TemporaryDirectory() as out:
            wwtjax.run_config(config, overrides, out=out)
            keys = result_keys(Path(out))
        results[name] = {"config": config, "overrides": overrides, "keys": keys}
    _write(folder / "results.json", results)


if __name__ == "__main__":
    wwtjax.setup(cache=True)
    record(Path(sys.argv[1]))
