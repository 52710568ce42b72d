import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, strategies as st

from wwtjax import InputError, NumericalError
from wwtjax.optimize import CaseBase, Front, Swarm, hypervolume, mopso
from wwtjax.optimize._pareto import best_of

KEY, SMALL = jax.random.key(0), Swarm(particles=30, iterations=30, archive=20)


def zdt1(x):
    g = 1 + 9 * x[1:].mean()
    return jnp.stack([x[0], g - jnp.sqrt(x[0] * g)])


def test_it_finds_the_known_front_of_zdt1():
    values = mopso(
        zdt1, np.zeros(30), np.ones(30), key=KEY, swarm=Swarm(iterations=250)
    ).front.values
    assert hypervolume(values, [1, 1]) == pytest.approx(2 / 3, rel=0.02)


def test_constraints_hold_and_failed_points_are_never_chosen():
    def objective(x):
        values = jnp.where(x[0] < 0.3, jnp.nan, x)
        return values, 1 - x.sum()

    front = mopso(objective, [0, 0], [1, 1], key=KEY, swarm=SMALL).front
    points = np.asarray(front.positions)[front.filled]
    assert len(points) >= 15
    assert points[:, 0].min() >= 0.3
    assert 1 <= points.sum(1).min() <= points.sum(1).mean() < 1.05


def test_an_objective_that_always_fails_is_an_error():
    with pytest.raises(NumericalError, match="not finite"):
        mopso(lambda x: x * jnp.nan, [0], [1], key=KEY, swarm=Swarm(2, 1, 2))


def front_of(values):
    return Front(jnp.asarray(values), jnp.asarray(values), jnp.zeros(len(values)))


@given(st.integers(0, 10**6))
def test_the_archive_against_a_plain_implementation(seed):
    random = np.random.default_rng(seed)
    x = random.uniform(size=20)
    points = np.column_stack([x, 1 - x + random.uniform(0, 0.1, 20)])
    kept = sorted(
        tuple(p)
        for p in points
        if not ((points <= p).all(1) & (points < p).any(1)).any()
    )
    spans = np.ptp(kept, axis=0)
    while len(kept) > 5:
        del kept[1 + (np.abs(np.subtract(kept[2:], kept[:-2])) / spans).sum(1).argmin()]
    archive = jax.jit(best_of, static_argnums=1)(front_of(points), 5)[0]
    assert sorted(map(tuple, np.asarray(archive.values)[archive.filled])) == kept


def test_the_compromise_and_the_cheapest_point():
    front = front_of([[0.0, 100.0], [1.0, 30.0], [6.0, 10.0], [10.0, 0.0]])
    assert list(front.compromise().values) == [1, 30]
    assert list(front.cheapest([1, 0.3]).values) == [6, 10]


def test_the_hypervolume_of_boxes():
    assert hypervolume([[1, 2], [2, 1], [5, 0], [np.nan, np.nan]], [3, 3]) == 3
    assert hypervolume([[0, 0, 1], [1, 1, 0]], [2, 2, 2]) == 5


@pytest.fixture
def cases():
    base = CaseBase(("Q", "SNH"), ("SO5",), threshold=0.9, weights=[3, 1], capacity=3)
    return base.grown([100, 10], [1.0]).grown([200, 10], [2.0])


def test_cases_match_by_the_papers_similarity(cases):
    np.testing.assert_allclose(
        cases.similarity([80, 20])[:2], [1 - 0.15 - 0.125, 1 - 0.45 - 0.125]
    )
    np.testing.assert_array_equal(cases.seeds([190, 10], 2), [[2.0], [np.nan]])


def test_the_base_grows_only_where_nothing_matches_and_while_it_has_room(cases):
    assert cases.grown([101, 10], [5.0]).size == 2
    assert cases.grown([400, 10], [5.0]).grown([800, 10], [6.0]).size == 3


def test_a_closed_base_neither_seeds_nor_grows(cases):
    assert np.isnan(cases.closed().seeds([100, 10], 2)).all()
    assert cases.closed().grown([400, 10], [5.0]).size == 2


def test_a_stored_base_carries_on(cases, tmp_path):
    cases.save(tmp_path / "cases.json")
    loaded = CaseBase(("Q", "SNH"), ("SO5",), threshold=0.9).load(
        tmp_path / "cases.json"
    )
    np.testing.assert_array_equal(
        loaded.grown([400, 10], [5.0]).solutions[:3, 0, 0], [1, 2, 5]
    )
    with pytest.raises(InputError, match="has the features"):
        CaseBase(("Q", "COD"), ("SO5",)).load(tmp_path / "cases.json")


def test_format_1_opens_and_a_later_one_asks_for_an_upgrade(tmp_path):
    text = (
        '{"kind": "wwtjax cases", "format": 1, "features": ["Q"], "variables": ["x"],'
        ' "conditions": [[3]], '
    )
    (tmp_path / "old.json").write_text(text + '"solutions": [[[7]]]}')
    assert CaseBase(("Q",), ("x",)).load(tmp_path / "old.json").seeds([3], 1) == 7
    (tmp_path / "new.json").write_text(
        text.replace('"format": 1', '"format": 2') + '"solutions": []}'
    )
    with pytest.raises(InputError, match="Upgrade wwtjax"):
        CaseBase(("Q",), ("x",)).load(tmp_path / "new.json")
