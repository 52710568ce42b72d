import gc
import hashlib
import os
from pathlib import Path

import hypothesis
import jax
import jax.numpy as jnp
import psutil
import pytest

import wwtjax
from wwtjax import report, studies
from wwtjax.config import to_toml

# Most of the tests' time is compiling, and without these passes that is a sixth
# shorter.
SOONER = "--xla_backend_optimization_level=1 --xla_llvm_disable_expensive_passes=true"
os.environ.setdefault("XLA_FLAGS", SOONER)
wwtjax.setup(cache=True)
hypothesis.settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None
)
hypothesis.settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: bool(item.get_closest_marker("slow")))


@pytest.fixture(scope="session")
def memory():
    return {"after clearing": 0}


@pytest.fixture(autouse=True)
def bounded_memory(memory):
    """JAX keeps all that it compiles, which would come to 12 GB in each process."""
    yield
    used = psutil.Process().memory_info().rss
    if used > max(3e9, memory["after clearing"] + 1e9):
        jax.clear_caches()
        gc.collect()
        memory["after clearing"] = psutil.Process().memory_info().rss


@pytest.fixture(scope="session")
def official_influents():
    """The IWA task group's influent files, which may not be redistributed."""
    folder = Path(__file__).parents[2] / "shared" / "data" / "bsm1"
    if not folder.is_dir():
        pytest.skip(
            "the IWA task group's influent files are not in ../shared/data/bsm1"
        )
    return folder


class Bucket(wwtjax.plants.AbstractPlant):
    """dx/dt = u - rate x: a plant with closed forms, which compiles in no time."""

    rate: jax.Array
    inputs: dict
    limits: dict

    def __init__(self, rate=10.0, u=0.0, limits=(-1e3, 1e3)):
        self.rate = jnp.asarray(rate, float)
        self.inputs = {"u": jnp.asarray(u, float)}
        self.limits = {"u": jnp.asarray(limits, float)}

    def initial_state(self, feed):
        return jnp.ones(())

    def derivative(self, state, feed, inputs):
        return inputs["u"] - self.rate * state

    def signals(self):
        return {"u": "1/d", "x": "-"}

    def measure(self, name, state, feed, inputs):
        return state


@pytest.fixture(scope="session")
def bucket():
    return Bucket


@pytest.fixture(scope="session")
def folder_of(tmp_path_factory):
    """Where `study` leaves a config's result, for any process of this test run."""
    results = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        results = results.parent

    def folder(config):
        return results / hashlib.sha256(to_toml(config).encode()).hexdigest()[:16]

    return folder


@pytest.fixture(scope="session")
def study(folder_of):
    """Run a config and store its report, as the command line does."""

    def run(name, *settings, influent=None):
        config = studies.load_config(name, settings, influent and str(influent))
        result = studies.run_study(config)
        about = {"study": config.study, "seed": 0, "device": "cpu", "inputs": {}}
        summary = report.summarise(result, about, {})
        files = report.render(result, to_toml(config), summary)
        report.ResultFolder(folder_of(config), "").store(files)
        return result

    return run


@pytest.fixture(scope="module")
def unoptimised():
    """Halves the time to compile, for tests that hardly run what they compile."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
