import numpy as np
import pytest
from hypothesis import given, strategies as st

from wwtjax import InputError
from wwtjax.metrics import BSM1_PERMIT, GB_1A, GB_1B, ipi_of_series
from wwtjax.metrics._ipi import aggregate, pollution

USES = {"aeration": (1.0, 2.0)}
CLEAN = dict.fromkeys(("TSS", "COD", "BOD5", "SNH", "SNO"), np.ones(2))


def of(cod=(1, 1), uses=USES, **loops):
    return ipi_of_series({"COD": cod}, {"COD": 50}, uses, **loops)


@pytest.mark.parametrize(
    ("levels", "published"),
    [
        ((0.538, 0.924, 0.899, 0.544, 0.419), 0.634),
        ((0, 0.9, 0.869, 0.398, 0.4), 0.494),
    ],
)
def test_the_published_rows_aggregate(levels, published):
    assert round(aggregate(*levels)["IPI"], 3) == published


def test_the_weighted_sums_of_the_permits():
    assert [pollution(CLEAN, permit)[1] for permit in (GB_1A, GB_1B, BSM1_PERMIT)] == [
        372.5,
        505,
        487.5,
    ]
    f, limit = pollution(CLEAN | {"TP": np.array([0.0, 2.0])}, GB_1A)
    assert (*f, limit) == (43.25, 243.25, 422.5)


def test_the_limit_itself_is_no_violation():
    assert [of([50, 40])[name] for name in ("eq1", "eq2", "PV")] == [0, 0, 0]
    assert [of([50, 40, 80, 51])[name] for name in ("eq1", "eq2", "PV", "EQ")] == [
        1,
        0.5,
        0.375,
        0.75,
    ]


def test_ratios_are_capped_and_nothing_over_nothing_is_zero():
    uses = {"aeration": (1, 2), "mixing": (0, 0), "recycle": (3, 2), "sludge": (1, 4)}
    found = of(
        uses=uses
        | {
            "carbon": (1, 0),
            "precipitant": (0, 0),
            "sludge_chemicals": (1, 5),
        }
    )
    assert found["ENE"] == pytest.approx(0.6 * 0.5 + 0.15 + 0.15 * 0.25)
    assert found["CON"] == pytest.approx(0.4)
    assert of()["ENE"] == 0.5


@pytest.mark.parametrize(
    ("undosed", "expected"), [("zero", 0.2), ("omit", 0.3), ("one", 1.6 / 3)]
)
def test_a_chemical_that_nobody_doses_is_not_one_that_control_saves(undosed, expected):
    uses = USES | {"carbon": (0, 4), "precipitant": (0, 0), "sludge_chemicals": (3, 5)}
    assert of(uses=uses, undosed=undosed)["CON"] == pytest.approx(expected)
    assert of(undosed=undosed)["CON"] == (undosed == "one")


def test_the_worst_loop_may_stand_for_all():
    found = of(
        tracked=[([1, 2], 2.0), ([2, 2], 2.0)], moved=[[1, 1], [1, 2]], loops="worst"
    )
    assert (found["TF"], found["CF"]) == (0.5, 1)


def test_ten_per_cent_off_is_astray_and_a_move_of_one_per_cent_is_none():
    assert of(tracked=[([2.2, 1.8, 2.19, 2.0], 2.0)])["TF"] == 0.5
    assert of(tracked=[([0.0, 0.1], 0.0), ([1.0, 1.0], 1.0)])["TF"] == 0.25
    assert of(moved=[[100, 101, 101, 103.1, 90]])["CF"] == 0.5


@pytest.mark.parametrize(
    ("values", "grade"),
    [
        ([3, 2], 0),
        ([2, 2], 0.5),
        ([0, 0], 0.5),
        ([1, 2.9], 0.5),
        ([0.1, 0.3], 0.8),
        ([1, 5], 1),
        ([0, 1], 1),
    ],
)
def test_the_largest_rise_at_its_thresholds(values, grade):
    assert of(moved=[values])["CR"] == grade


@pytest.mark.parametrize(
    ("ratio", "grade"), [(0.99, 0), (1, 0.5), (1.99, 0.5), (2, 0.8), (3, 1)]
)
def test_variance_over_mean_at_its_thresholds(ratio, grade):
    spread = np.sqrt(20 * ratio)  # the sample variance of m - s, m, m + s is s²
    assert of([20 - spread, 20, 20 + spread])["VC"] == grade


@given(st.lists(st.floats(0, 1e4), min_size=2, max_size=20))
def test_every_figure_lies_between_0_and_1(values):
    assert all(
        0 <= value <= 1
        for value in of(values, tracked=[(values, 5.0)], moved=[values]).values()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"undosed": "omitted"}, "Did you mean 'omit'"),
        ({"cod": [1, np.nan]}, "finite"),
        ({"uses": {}}, "use of energy"),
        ({"uses": {"air": (1, 1)}}, "Unknown use"),
    ],
)
def test_what_cannot_be_scored_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        of(**arguments)
