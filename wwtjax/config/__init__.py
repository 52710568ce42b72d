"""From TOML to checked schemas, and from those to plants, influents and controllers.
Internal to wwtjax.

A type of controller is a public module of `controllers/`: `type = "bsm1-pi"` is
`controllers/bsm1_pi.py`.
"""

from ._control import Context, Control, build_control, describe_control, review_control
from ._dotted import by_dotted_name
from ._economics import CANNOT_RANK, SpendingConfig
from ._evaluate import (
    Evaluation,
    doubts_of,
    estimated_errors,
    evaluate,
    scored,
    until_stable,
)
from ._influent import InfluentConfig, SourceConfig
from ._inputs import Inputs
from ._integrator import IntegratorConfig
from ._kinetics import KineticsConfig
from ._load import changed, load, to_toml
from ._measurements import MeasurementsConfig
from ._protocol import ScenarioConfig
from ._relative import with_relative_paths
from ._scenario import Scenario
from ._schema import (
    ConfigError,
    File,
    NonNegative,
    Number,
    Positive,
    Range,
    Schema,
    Whole,
    existing_file,
    fold,
    plugin,
    respelt,
    spelt_as,
    with_keys,
)
from ._study import Parts, StudyConfig
from ._sweep import SweepConfig
from ._user_code import blame

__all__ = [
    "CANNOT_RANK",
    "ConfigError",
    "Context",
    "Control",
    "Evaluation",
    "File",
    "InfluentConfig",
    "Inputs",
    "IntegratorConfig",
    "KineticsConfig",
    "MeasurementsConfig",
    "NonNegative",
    "Number",
    "Parts",
    "Positive",
    "Range",
    "Scenario",
    "ScenarioConfig",
    "Schema",
    "SourceConfig",
    "SpendingConfig",
    "StudyConfig",
    "SweepConfig",
    "Whole",
    "blame",
    "build_control",
    "by_dotted_name",
    "changed",
    "describe_control",
    "doubts_of",
    "estimated_errors",
    "evaluate",
    "existing_file",
    "fold",
    "load",
    "plugin",
    "respelt",
    "review_control",
    "scored",
    "spelt_as",
    "to_toml",
    "until_stable",
    "with_keys",
    "with_relative_paths",
]
