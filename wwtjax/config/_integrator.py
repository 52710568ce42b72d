"""The `[integrator]` table."""

import inspect
from typing import Annotated, Self

import diffrax
from pydantic import Field, field_validator, model_validator

from .._arrays import MINUTE
from .._errors import InputError
from ..simulate import Integrator
from ._schema import Number, Positive, Schema, spelt_as


def _is_runge_kutta(name: str, value: object) -> bool:
    """Whether this is one of Diffrax's explicit or diagonally implicit methods."""
    if not inspect.isclass(value) or name.startswith("Abstract"):
        return False
    return issubclass(value, diffrax.AbstractERK | diffrax.AbstractDIRK)


_SOLVERS = {
    name: value for name, value in vars(diffrax).items() if _is_runge_kutta(name, value)
}
_SOLVERS |= {"Euler": diffrax.Euler, "ImplicitEuler": diffrax.ImplicitEuler}


class IntegratorConfig(Schema):
    # if set, it is never shortened
    step_minutes: Annotated[Number, Field(ge=0.001, le=1440)] | None = None
    # 1/d, the fastest decay; sets the stages
    stiffness: Annotated[Positive, Field(le=1e7)] | None = None
    solver: str | None = None  # of Diffrax; adaptive if it has `rtol` or `atol`
    # the relative tolerance of that solver; by default `atol`
    rtol: Positive | None = None
    # its absolute tolerance, in the units of the state; by default `rtol`
    atol: Positive | None = None
    # run again on the exact model at shorter steps, and report each difference
    error_estimate: bool = False

    @field_validator("solver")
    @classmethod
    def _find(cls, name: str | None) -> str | None:
        return name and spelt_as(name, _SOLVERS, "Diffrax solver")

    @model_validator(mode="after")
    def _tolerances(self) -> Self:
        solver = _SOLVERS[self.solver] if self.solver else None
        if self.rtol or self.atol:
            if not solver or not issubclass(solver, diffrax.AbstractAdaptiveSolver):
                raise InputError(
                    'rtol and atol need an adaptive solver, such as solver = "Tsit5".'
                )
            self.rtol = self.rtol or self.atol
            self.atol = self.atol or self.rtol
        elif solver and issubclass(solver, diffrax.AbstractImplicitSolver):
            raise InputError(f"{self.solver} is implicit, so it needs rtol and atol.")
        return self

    def build(self, default: Integrator | None = None) -> Integrator:
        """The integrator, with `default`'s settings where the config has none."""
        default = default or Integrator()
        solver = default.solver
        controller = default.stepsize_controller
        if self.solver:
            solver = _SOLVERS[self.solver]()
            controller = None
            if self.rtol and self.atol:
                controller = diffrax.PIDController(rtol=self.rtol, atol=self.atol)
        return Integrator(
            step=self.step_minutes * MINUTE if self.step_minutes else default.step,
            stiffness=self.stiffness or default.stiffness,
            solver=solver,
            stepsize_controller=controller,
            adjoint=default.adjoint,
            refinement=default.refinement,
        )
