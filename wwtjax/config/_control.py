"""The `[control.NAME]` tables: named controllers, which act in the order written."""

import abc
import dataclasses
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar, get_args, get_origin

import equinox as eqx
import numpy as np
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_validator,
)

from .._errors import InputError, nearest
from ..control import AbstractController, Controllers, ControllerState
from ..influent import Influent, repeat
from ..plants import AbstractPlant
from ..results import Findings, Progress
from ..simulate import Integrator, Run, in_order
from ._dotted import by_dotted_name
from ._scenario import Scenario
from ._schema import (
    ConfigError,
    Schema,
    existing_file,
    plugin,
    respelt,
    spelt_as,
    with_keys,
)
from ._user_code import absolute_reference, blame, instance_of, load_class

T = TypeVar("T")

MAX_CONTROLLERS = 200
_BUNDLED_WEIGHTS = Path(__file__).parent / "data" / "weights"


def _bundled_or_own(name: Any, info: ValidationInfo) -> Path:
    """Bundled weights go by name, so that a config finds them from any folder."""
    bundled = {file.stem: file for file in _BUNDLED_WEIGHTS.glob("*.json")}
    return bundled.get(str(name)) or existing_file(str(name), info)


Weights = Annotated[Path, BeforeValidator(_bundled_or_own)]


@dataclasses.dataclass(frozen=True)
class Context:
    """What a controller is built for."""

    plant: AbstractPlant
    seed: int = 0
    scenario: Scenario | None = None  # in studies that have one
    progress: Progress = dataclasses.field(default_factory=Progress)
    # what controllers add to the result
    findings: Findings = dataclasses.field(default_factory=Findings)
    baseline: Controllers = None  # in a comparison, those of its first case
    following: Controllers = None  # those that act after this one
    _made: list[tuple[Any, Any]] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, scenario: Scenario, **others: Any) -> Self:
        return cls(scenario.plant, int(scenario.seed), scenario, **others)

    def once(self, key: Any, make: Callable[[], T]) -> T:
        """`make()`, or what it gave for an equal key earlier in this study."""
        for known, made in self._made:
            if eqx.tree_equal(known, key):
                return made
        self._made.append((key, make()))
        return self._made[-1][1]

    def model(self, user: str) -> Scenario:
        """The scenario as a controller may know it, made to suit gradients."""
        if self.scenario is None:
            raise InputError(
                f"{user} needs an activated-sludge plant: tanks in series or a"
                " flowsheet."
            )
        return dataclasses.replace(
            self.scenario, plant=self.scenario.plant.regular(), integrator=Integrator()
        )

    def training_influent(self, days: float) -> Influent:
        """The warm-up's, repeated to cover these days: all that may be learned from."""
        scenario = self.model("Training")
        if days > scenario.unscored_days:
            self.progress.caveat(
                "Controllers learned from the days that are scored, so this is no test"
                " of them. Leave at least 7 of protocol.days out of scored_days, or"
                " give protocol.warmup an influent of other days."
            )
        covered = np.asarray(scenario.warmup.times)[-1] >= days
        return scenario.warmup if covered else repeat(scenario.warmup, days)

    def signal(self, name: str) -> str:
        """The plant's spelling of something that a controller measures."""
        if name.startswith("log_"):
            return name
        return spelt_as(name, self.plant.signals(), "signal")

    def output(self, name: str) -> str:
        """The plant's spelling of an input or a set-point."""
        if name.lower().endswith("_setpoint"):
            signal, _, _ = name.rpartition("_")
            return f"{self.signal(signal)}_setpoint"
        condition = respelt(name, self.plant.conditions())
        if condition in self.plant.conditions():
            return condition
        if name.startswith("log_"):
            return name
        return spelt_as(name, self.plant.inputs, "input")

    def outputs(self, values: Mapping[str, T]) -> dict[str, T]:
        return with_keys(values, [self.output(name) for name in values], "output")


class ControllerConfig(Schema):
    """One controller's table.

    `type = "x"` is the subclass `Config` in `controllers/x.py`.
    """

    type: str  # a bundled type such as "pi", or your own class as "file.py:Class"
    enabled: bool = True  # false leaves the controller out
    # a file of `save_weights` or a bundled one's name; replaces all arrays
    weights_file: Weights | None = None
    train: list[str] | None = None  # fields to train, in a comparison
    # like `weights_file`, but a start for the training and not its result
    start_weights: Weights | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _flat(cls, table: Any, info: ValidationInfo) -> Any:
        """TOML makes a table of `aerated.KLa` unless it is in quotes."""
        kind = cls.model_fields[info.field_name or ""].annotation
        holds_tables = re.search(r"dict\[|Config", str(get_args(kind)))
        if get_origin(kind) is dict and not holds_tables:
            return by_dotted_name(table)
        return table

    @model_validator(mode="after")
    def _a_start_is_trained(self) -> Self:
        if self.start_weights and not self.train:
            raise InputError(
                "start_weights needs `train`. To use weights as they are, name them in"
                " weights_file."
            )
        return self

    @abc.abstractmethod
    def build(self, context: Context) -> Controllers: ...

    def describe(self) -> str:
        """A phrase for the result's notes."""
        return self.type

    def review(
        self, built: Controllers, state: ControllerState, run: Run, findings: Findings
    ) -> None:
        """Add what the run shows of this controller.

        `state` is the final one of its first block.
        """

    def settings(self, *excluded: str) -> dict[str, Any]:
        """The keys of this type of controller."""
        return self.model_dump(exclude={*ControllerConfig.model_fields, *excluded})


class _UserController(ControllerConfig):
    """`type = "file.py:Class"`. Every other key is an argument of the class."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="after")
    def _arguments(self, info: ValidationInfo) -> Self:
        self.type = absolute_reference(self.type, info)
        constructor = load_class(self.type, AbstractController).__init__
        parameters = inspect.signature(constructor).parameters.values()
        variadic = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
        _self, *named = (each for each in parameters if each.kind not in variadic)
        takes_any = any(each.kind == each.VAR_KEYWORD for each in parameters)
        names = [each.name for each in named]
        given = with_keys(self.model_extra or {}, names, "argument", others=takes_any)
        for parameter in named:
            if parameter.default is parameter.empty and parameter.name not in given:
                raise InputError(
                    f"{self.describe()} needs the argument '{parameter.name}'."
                )
        self.__pydantic_extra__ = given
        return self

    def build(self, context: Context) -> Controllers:
        return instance_of(self.type, AbstractController, self.model_extra or {})

    def describe(self) -> str:
        return self.type.rpartition(":")[2]


def _by_type(table: Any, info: ValidationInfo) -> Any:
    if not isinstance(table, dict):
        return table
    key = respelt("type", table)
    name = str(table[key])
    if ":" in name:
        return _UserController.model_validate(table, context=info.context)
    if name.lower().endswith(".py"):
        raise InputError(f'Name the class too: type = "{name}:MyController".')
    name, module = plugin("wwtjax.config.controllers", name, "type of controller")
    return module.Config.model_validate(table | {key: name}, context=info.context)


def _has_type(table: Any) -> bool:
    if isinstance(table, dict):
        return respelt("type", table) in table
    return isinstance(table, ControllerConfig)


def _known_names(tables: Any) -> Any:
    """A table without a type is most likely `--set` with a mistyped name."""
    if isinstance(tables, dict):
        typed = [name for name, table in tables.items() if _has_type(table)]
        for name in tables:
            if name not in typed:
                hint = f" {nearest(name, typed)}" if typed else ""
                raise InputError(
                    f"'{name}' is not a controller's table with a type, such as type ="
                    f' "pi".{hint}'
                )
    return tables


Control = Annotated[
    dict[str, Annotated[SerializeAsAny[ControllerConfig], BeforeValidator(_by_type)]],
    Field(max_length=MAX_CONTROLLERS),
    BeforeValidator(_known_names),
]


def _enabled(control: Control) -> Iterable[tuple[str, ControllerConfig]]:
    return ((name, config) for name, config in control.items() if config.enabled)


def build_control(
    control: Control, context: Context, key: str = "control"
) -> dict[str, Controllers]:
    """The enabled controllers by name.

    Simulate `tuple(built.values())`, since JAX sorts a dictionary.
    """
    built: dict[str, Controllers] = {}
    # a supervisor needs the loops that follow it
    for name, config in reversed(list(_enabled(control))):
        try:
            if config.train and context.baseline is None:
                raise InputError('`train` needs study = "comparison".')
            following = tuple(built.values())
            made = config.build(dataclasses.replace(context, following=following))
            if file := config.weights_file or config.start_weights:
                from ..optimize import load_weights  # which a plain run need not import

                made = load_weights(file, made)
            built = {name: made} | built
        except InputError as error:
            raise ConfigError(f"{key}.{name}: {blame(error) or error}") from None
    return built


def review_control(
    control: Control, built: Mapping[str, Controllers], run: Run, findings: Findings
) -> None:
    """Let each controller add its findings from a run."""
    first = 0
    for name, controllers in built.items():
        control[name].review(controllers, run.final.controllers[first], run, findings)
        first += len(in_order(controllers))


def describe_control(control: Control) -> str:
    """A sentence for the result's notes."""
    parts = [f"{name} ({config.describe()})" for name, config in _enabled(control)]
    if not parts:
        return "Control: none, so every input is constant (open loop)."
    return f"Control: {'; '.join(parts)}."
