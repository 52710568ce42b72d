"""One notion of "the same inputs", for checkpoints, sweeps and repeats."""

import tomllib

import pytest

from wwtjax import InputError
from wwtjax.config import to_toml
from wwtjax.results import Progress
from wwtjax.studies import changed, load_config
from wwtjax.sweep import run_sweep
from wwtjax.sweep._members import members_of

MINE = """
import wwtjax
from my_levels import LEVEL

class Mine(wwtjax.control.AbstractController):
    def __call__(self, t, state, readings):
        return {"KLa5": LEVEL}

    def level(self):
        return LEVEL

class Slow(wwtjax.kinetics.ASM1):
    muA: float = wwtjax.kinetics.parameter(0.3, "1/d")
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "my_levels.py").write_text("LEVEL = 80")
    return tmp_path / "mine.py"


def test_editing_what_a_controller_imports_changes_the_inputs_and_the_controller(mine):
    def seen(*settings):
        config = load_config(
            "bsm1-open-loop", [f"control.c.type={mine}:Mine", *settings]
        )
        return config.inputs().fingerprint, config.parts(None).controllers[0].level()

    first = seen()
    assert seen() == first != seen("seed=1")
    mine.with_name("my_levels.py").write_text("LEVEL = 90")
    assert seen()[0] != first[0] and seen()[1] == 90


def test_a_sweep_stops_when_a_varied_file_is_saved_meanwhile(mine):
    mine.write_text('open(__file__, "a").write("#")\n' + MINE)
    config = load_config(
        "bsm1-open-loop", [f"sweep.vary.control.c.type=['{mine}:Mine']"]
    )
    with pytest.raises(
        InputError, match=r"mine\.py is not as it was when the sweep began"
    ):
        run_sweep(config, Progress())


def test_a_member_is_the_config_that_set_makes(mine):
    base = load_config(
        "bsm1-open-loop", ["integrator={solver='Tsit5', rtol=1e-3}", "sweep.seeds=2"]
    )
    for key, value in {
        "plant.kinetics.model": f"{mine}:Slow",
        "integrator.rtol": 1e-6,
    }.items():
        alone = load_config(
            "bsm1-open-loop",
            ["integrator={solver='Tsit5', rtol=1e-3}", f"{key}={value}"],
        )
        member = changed(base._written, {key: value}, "")
        assert to_toml(member) == to_toml(alone)
        assert member.parts(None).plant.kinetics.muA == (0.3 if "model" in key else 0.5)


def test_a_stored_sweep_has_the_same_members():
    vary = [
        "sweep.vary.influent.flow_factor={uniform=[0.8, 1.2]}",
        "sweep.vary.plant.inputs.Qw=[300, 400]",
    ]
    config = load_config("bsm1-pi", [*vary, "sweep.method=sobol", "sweep.samples=8"])
    assert members_of(
        load_config(tomllib.loads(to_toml(config))).sweep, 0
    ) == members_of(config.sweep, 0)


def test_a_change_reaches_into_a_short_form_and_a_default_list():
    short = {"study": "simulation", "influent": "rain", "plant": {"kinetics": "ASM3"}}
    changes = {
        "influent.flow_factor": 2,
        "plant.kinetics.KS": 3,
        "plant.volumes.2": 900,
    }
    config = load_config(short, changes)
    assert (config.influent.source, config.influent.flow_factor) == ("rain", 2)
    assert (config.plant.kinetics.model, config.plant.kinetics.KS) == ("ASM3", 3)
    assert config.plant.volumes == [1000, 900, 1333, 1333, 1333]
    assert to_toml(changed(short, changes, "")) == to_toml(config)
    assert load_config(short, influent="dry").influent.source == "dry"
