"""A differentiable simulator and control laboratory for activated-sludge plants."""

import importlib
import sys
import types
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import (
        control,
        influent,
        kinetics,
        metrics,
        optimize,
        plants,
        supervise,
        units,
    )
    from ._arrays import MINUTE
    from ._errors import InputError, NumericalError
    from ._experiment import Result, build_config, run_config
    from .config import Parts
    from .files import InputWarning
    from .plants import bsm1, bsm2
    from .runtime import setup
    from .simulate import (
        Chebyshev,
        Integrator,
        Run,
        RungeKutta4,
        State,
        Status,
        SteadyState,
        as_run,
        batch,
        cyclic_steady_state,
        error_estimate,
        run_cycle,
        run_protocol,
        simulate,
        steady_state,
    )

__all__ = [
    "MINUTE",
    "Chebyshev",
    "InputError",
    "InputWarning",
    "Integrator",
    "NumericalError",
    "Parts",
    "Result",
    "Run",
    "RungeKutta4",
    "State",
    "Status",
    "SteadyState",
    "as_run",
    "batch",
    "bsm1",
    "bsm2",
    "build_config",
    "control",
    "cyclic_steady_state",
    "error_estimate",
    "influent",
    "kinetics",
    "metrics",
    "optimize",
    "plants",
    "run_config",
    "run_cycle",
    "run_protocol",
    "setup",
    "simulate",
    "steady_state",
    "supervise",
    "units",
]

# Each name is imported when it is first used, so that the commands that need no JAX
# start at once.
_PACKAGES = (
    "control",
    "influent",
    "kinetics",
    "metrics",
    "optimize",
    "plants",
    "supervise",
    "units",
)
_HOMES = {
    "MINUTE": "_arrays",
    "InputError": "_errors",
    "InputWarning": "files",
    "NumericalError": "_errors",
    "Parts": "config",
    "Result": "_experiment",
    "bsm1": "plants",
    "bsm2": "plants",
    "build_config": "_experiment",
    "run_config": "_experiment",
    "setup": "runtime",
}  # and `simulate` for the rest


class _Lazy(types.ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'wwtjax' has no attribute '{name}'")
        if name in _PACKAGES:
            return importlib.import_module(f".{name}", __name__)
        home = importlib.import_module(f".{_HOMES.get(name, 'simulate')}", __name__)
        return vars(self).setdefault(name, getattr(home, name))

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the package `simulate` would hide the function.
        if not (name == "simulate" and isinstance(value, types.ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return __all__


sys.modules[__name__].__class__ = _Lazy
