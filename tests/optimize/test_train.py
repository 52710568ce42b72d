import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from wwtjax import InputError
from wwtjax.control import FNN, Sensor
from wwtjax.optimize import _train, load_weights, save_weights, train

pytestmark = pytest.mark.usefixtures("unoptimised")

KEY = jax.random.key(0)
X = np.linspace(-2, 2, 30)[:, None]
NETWORK = FNN.random(1, 1, 8, key=KEY)


def misfit(network, key):
    x = X + 0.01 * jax.random.normal(key, X.shape)
    return ((jax.vmap(network)(x) - jnp.sin(x)) ** 2).mean()


def test_a_network_learns_a_curve():
    losses = train(misfit, NETWORK, steps=300, optimizer=0.05, key=KEY).losses
    assert losses[-1] < 1e-3 * losses[0]


def test_an_interrupted_training_resumes_to_the_same_weights(tmp_path, monkeypatch):
    def killed_at_7(step, loss):
        if step == 7:
            raise KeyboardInterrupt

    monkeypatch.setattr(_train, "_CHECKPOINT_SECONDS", 0.0)
    settings = {"steps": 12, "key": KEY, "checkpoint": tmp_path / "state.json"}
    seen = []
    with pytest.raises(KeyboardInterrupt):
        train(misfit, NETWORK, progress=killed_at_7, **settings)
    resumed = train(
        misfit, NETWORK, progress=lambda step, _: seen.append(step), **settings
    )
    whole = train(misfit, NETWORK, steps=12, key=KEY)
    assert seen == list(range(7, 13))
    np.testing.assert_array_equal(resumed.losses, whole.losses)
    np.testing.assert_array_equal(resumed.model.weights, whole.model.weights)


def test_a_training_that_diverges_returns_its_last_good_weights():
    with pytest.warns(UserWarning, match="lower the learning rate"):
        result = train(
            lambda x: jnp.cosh(x), jnp.array(1.0), steps=50, optimizer=optax.sgd(100.0)
        )
    assert (result.diverged, result.model) == (True, 1.0)


class Line(eqx.Module):
    base: float
    slope: float


def distance(pair):
    line, other = pair
    return (line.base - 1) ** 2 + (line.slope - 1) ** 2 + other**2


@pytest.mark.parametrize("base", [2.0, 2, jnp.array(2)], ids=["float", "int", "array"])
def test_numbers_that_are_passed_over_are_named_and_can_be_chosen(base, recwarn):
    start = Line(base, 0.8), jnp.array(1.0)
    told = r"trains model\[1\]\. It cannot train model\[0\]\.base, model\[0\]\.slope"
    with pytest.warns(UserWarning, match=told):
        train(distance, start, steps=1)
    with pytest.raises(InputError, match=r"cannot train model\[0\]\.base"):
        train(distance, start, steps=1, where=lambda pair: pair[0])

    def fields(pair):
        return pair[0].base, pair[0].slope

    line, other = train(distance, start, steps=200, optimizer=0.1, where=fields).model
    np.testing.assert_allclose([line.base, line.slope, other], 1, atol=1e-3)
    assert not [each for each in recwarn if "train" in str(each.message)]


def test_a_part_without_any_slope_is_named_and_a_seed_is_not():
    def loss(model):
        threshold, level, _ = model
        return jnp.where(level > threshold, level, 0.0) ** 2

    model = jnp.array(0.5), jnp.array(2.0), Sensor("SO5", "A", range=(0, 10), seed=1)
    with pytest.warns(UserWarning, match=r"slope in model\[0\], model\[2\] at") as told:
        train(loss, model, steps=2)
    assert len(told) == 1


def test_weights_come_back_exactly_and_only_into_their_own_model(tmp_path):
    save_weights(tmp_path / "w.json", NETWORK)
    loaded = load_weights(
        tmp_path / "w.json", FNN.random(1, 1, 8, key=jax.random.key(1))
    )
    np.testing.assert_array_equal(loaded.centres, NETWORK.centres)
    with pytest.raises(InputError, match="another size"):
        load_weights(tmp_path / "w.json", FNN.random(1, 1, 9, key=KEY))


@pytest.mark.parametrize(
    "content",
    [b"", b"\x80\x04cos\nsystem\n", b'{"kind": "wwtjax weights", "format": 1}'],
)
def test_a_damaged_or_foreign_file_is_named(tmp_path, content):
    (tmp_path / "w.json").write_bytes(content)
    with pytest.raises(InputError, match=r"w\.json"):
        load_weights(tmp_path / "w.json", NETWORK)
