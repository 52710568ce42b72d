"""The analytic adjoint and autodiff, as checks of each other."""

import dataclasses
from unittest import mock

import diffrax
import jax
import numpy as np
import pytest

from wwtjax import InputError, Integrator, control, simulate
from wwtjax.kinetics import FirstOrder
from wwtjax.optimize import compare_gradients, periodic
from wwtjax.optimize.periodic import Penalties, PeriodicProblem, Permit, _adjoint
from wwtjax.plants import CompleteMix
from wwtjax.simulate import RungeKutta4

pytestmark = pytest.mark.usefixtures("unoptimised")

PROBLEM = PeriodicProblem(S=14.0, intervals=12)
FINE = 96
PERMITS = [Permit(maximum=15.0), Permit(mean=15.0, maximum=20.0), Permit(load=180.0)]
STARVED, AIRY = 0.45, 3.0


def controls(DO, problem=PROBLEM, seed=0):
    random = np.random.default_rng(seed)
    return {
        name: u * random.uniform(0.8, 1.2, u.size)
        for name, u in problem.constant(DO=DO).items()
    }


def errors(problem, point, steps, *names):
    methods = periodic.gradient_methods(problem, Penalties(), steps)
    return compare_gradients(
        {name: methods[name] for name in ("analytic", *names)}, point
    ).errors


@pytest.mark.parametrize("permit", PERMITS)
@pytest.mark.parametrize("DO", [STARVED, AIRY])
def test_they_agree_with_penalties_active_and_inactive(permit, DO):
    problem = dataclasses.replace(PROBLEM, permit=permit)
    _, S, Z = np.asarray(
        periodic.analytic_adjoint(controls(DO), problem, Penalties(), FINE).states
    ).T
    assert (S.max() > permit.maximum or Z[-1] > problem.allowed_load()) == (
        DO == STARVED
    )
    for seed in range(3):
        assert (
            errors(problem, controls(DO, seed=seed), FINE, "reverse")["reverse"] < 1e-6
        )


@pytest.mark.slow
def test_every_other_route_agrees_too():
    found = errors(
        PROBLEM,
        controls(STARVED),
        FINE,
        "discrete",
        "continuous",
        "forward",
        "differences",
    )
    assert max(found.values()) < 1e-6


def test_so_do_the_costates():
    arguments = controls(STARVED), PROBLEM, Penalties(), FINE
    ours = periodic.analytic_adjoint(*arguments).costates
    theirs = periodic.autodiff_costates(*arguments)
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_with_first_order_kinetics_and_stepped_controls():
    problem = dataclasses.replace(
        PROBLEM, plant=CompleteMix(FirstOrder()), shape="constant"
    )
    found = errors(problem, controls(STARVED, problem), FINE, "reverse", "forward")
    assert max(found.values()) < 1e-6


@jax.jit
def planted(signs, point):
    """The analytic gradient with these signs on its four slopes.

    Not through its own `jit`, which holds sound code.
    """
    sound = _adjoint._Hamiltonian.slopes
    with mock.patch.object(
        _adjoint._Hamiltonian, "slopes", lambda *args: signs * sound(*args)
    ):
        return periodic.analytic_adjoint.__wrapped__(
            point, PROBLEM, Penalties(), FINE
        ).gradient


@pytest.mark.parametrize("term", [None, *range(4)])
def test_a_planted_sign_error_is_caught(term):
    signs = np.array([-1.0 if each == term else 1.0 for each in range(4)])
    methods = {
        "reverse": periodic.gradient_methods(PROBLEM, Penalties(), FINE)["reverse"]
    }
    error = compare_gradients(
        methods | {"mine": lambda u: planted(signs, u)}, controls(STARVED)
    ).errors["mine"]
    assert error < 1e-6 if term is None else error > 0.01


@pytest.mark.parametrize(
    "adjoint",
    [diffrax.RecursiveCheckpointAdjoint(checkpoints=1), diffrax.BacksolveAdjoint()],
)
def test_simulate_takes_diffraxs_adjoints(bucket, adjoint):
    def end(rate):
        steps = Integrator(step=1 / 96, solver=RungeKutta4(), adjoint=adjoint)
        closed = control.Constant({"u": 0.0})
        return simulate(
            bucket(rate),
            PROBLEM.influent,
            closed,
            days=1,
            state=1.0,
            sample=1,
            integrator=steps,
        )["x"][-1]

    assert jax.jit(jax.grad(end))(1.0) == pytest.approx(-np.exp(-1), rel=1e-6)


def test_a_gradient_of_another_shape_is_refused():
    with pytest.raises(InputError, match="'mine' must have the structure"):
        compare_gradients({"mine": lambda point: point["DO"]}, controls(AIRY))
