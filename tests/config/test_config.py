import re
import tomllib

import numpy as np
import pytest
from hypothesis import given, strategies as st

import wwtjax
from wwtjax import InputError
from wwtjax._bundled import bundled_configs
from wwtjax.config import Context, build_control, to_toml
from wwtjax.studies import load_config, run_study

PI = bundled_configs()["bsm1-pi"].read_text()

USER_CODE = """
import wwtjax

class Fixed(wwtjax.control.AbstractController):
    level: float

    def __call__(self, t, state, readings):
        return {"KLa5": self.level}

class Slow(wwtjax.kinetics.ASM1):
    pass
"""


@pytest.fixture
def load(tmp_path):
    def load(text, *settings, encoding="utf-8"):
        (tmp_path / "plant.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "plant.toml", settings)

    return load


@pytest.mark.parametrize("name", bundled_configs())
def test_bundled_configs_resolve_to_a_fixed_point(name, load):
    config = load_config(name)
    assert config.description
    assert tomllib.loads(bundled_configs()[name].read_text("utf-8"))["format"] == 1
    assert to_toml(load(to_toml(config))) == to_toml(config)


def test_the_default_plant_is_bsm1(load):
    assert load('study = "simulation"').plant.build() == wwtjax.bsm1()


def test_every_part_of_the_plant_can_be_changed():
    plant = load_config(
        "bsm1-open-loop",
        [
            "plant.volumes=[900, 800, 700]",
            "plant.inputs={kla3=400}",
            "plant.limits.KLa3=[0, 500]",
            "plant.recycle=[3, 2]",
            "plant.temperature_celsius=11",
            "plant.oxygen_saturation=9",
            "plant.carbon_strength=1e5",
            "plant.kinetics.MUA=0.45",
            (
                "plant.settler={area_m2=900, height_m=3, v0_m_per_day=400,"
                " v0_max_m_per_day=200, layers=8}"
            ),
            "plant.settler.exact=True",
        ],
    ).plant.build()
    assert plant == wwtjax.bsm1(
        volumes=[900, 800, 700],
        inputs={"KLa3": 400},
        limits={"KLa3": (0, 500)},
        recycle=(3, 2),
        temperature=11,
        oxygen_saturation=9,
        carbon_strength=1e5,
        kinetics=wwtjax.kinetics.ASM1(muA=0.45),
        settler=wwtjax.plants.Settler(
            area=900, height=3, v0=400, v0_max=200, layers=8, exact=True
        ),
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PI, "utf-8-sig"),
        (PI, "utf-16"),
        (PI.replace("\n", "\r\n"), "utf-8"),
        (PI.replace(" = ", "\xa0=\xa0"), "utf-8"),
        (re.sub(r"(?m)^\w+(?= =)", lambda key: key[0].upper(), PI), "utf-8"),
        (
            PI.replace('"pi"', '"PI"')
            .replace('"dry"', '"Dry"')
            .replace('"simulation"', '"Simulation"'),
            "utf-8",
        ),
        (PI.replace("[plant", "[Plant").replace("[control", "[CONTROL"), "utf-8"),
    ],
    ids=["mark", "utf-16", "crlf", "no-break spaces", "keys", "names", "tables"],
)
def test_other_ways_to_save_a_config_give_the_same(text, encoding, load):
    assert to_toml(load(text, encoding=encoding)) == to_toml(load_config("bsm1-pi"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "setpoint = 2.0",
            "setpiont = 2.0",
            r"control.oxygen: Unknown key 'setpiont'. Did you mean 'setpoint'",
        ),
        ("[protocol]", "[protokol]", "Did you mean 'protocol'"),
        ("KLa3 =", "KLa_3 =", "plant.inputs: .*Did you mean 'KLa3'"),
        ("Qw = 385", "Qw = 385\nqw = 300", "given twice"),
        ("Qw = 385", "Qw = 385\nQw = 300", r"line \d+: .*given twice"),
        ("setpoint = 2.0", "setpoint = 2,5", r"line \d+: .*decimal point"),
        (
            "setpoint = 2.0",
            'setpoint = "2,5"',
            "control.oxygen.setpoint: .*decimal point",
        ),
        ("[1000, 1000,", "[1000,5, 1000,5,", r"line \d+: .*decimal commas"),
        ("setpoint = 2.0", "setpoint = 2 mg/L", "without a unit"),
        ('"dry"', "“dry”", "curly quotes"),
        ('"dry"', "dry", "needs quotes"),
        ('"dry"', r'"C:\Users\me\influent.csv"', "Windows path"),
        ("format = 1", "My plant, second try\nformat = 1", "line 1: .*title"),
        ("format = 1", "format = 2", "format 2.*Upgrade"),
        ('"simulation"', '"simulaton"', "Did you mean 'simulation'"),
        ('study = "simulation"', "", "names no study"),
        ('type = "pi"', 'type = "pid"', "Did you mean 'pi'"),
        ("gain = 25\n", "", "control.oxygen.gain: This is required"),
    ],
)
def test_faults_in_a_file_are_named(old, new, message, load):
    assert old in PI
    with pytest.raises(InputError, match=f"plant.toml.*{message}"):
        load(PI.replace(old, new))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (
            "control.oxygen.setpoint=1,5",
            "--set: control.oxygen.setpoint: .*decimal point",
        ),
        ("control.oxygen.setpoint=nan", "finite"),
        ("control.oxygen.setpoint=true", "must be a number"),
        ("control.oxigen.setpoint=1", "Did you mean 'oxygen'"),
        (
            "control.oxygen.measured=S05",
            "bsm1-pi: control.oxygen: Unknown signal 'S05'",
        ),
        ("plant.kinetics.muAA=1", "Did you mean 'muA'"),
        ("plant.kinetics.muA=inf", "plant.kinetics.muA: .*finite"),
        ("plant.kinetics.model=ASM9", "Unknown kinetics"),
        ("plant.volumes.2=-5", "plant.volumes.2: .*greater than 0"),
        ("plant.volumes.6=5", "numbered from 1 to 5"),
        (f"plant.volumes={[1] * 51}", "at most 50"),
        ("plant.inputs.KLa3=5760", "per day, not per hour"),
        ("plant.settler.feed_layer=11", "feed_layer"),
        ("protocol.days=1e9", "3660"),
        ("protocol={days=3000, sample_minutes=1}", "at most 500,000 samples"),
        ("protocol.days=1.001", "whole number"),
        ("protocol.scored_days=15", "cannot exceed"),
        ("integrator.solver=tsit", "Did you mean 'Tsit5'"),
        ("integrator.rtol=1e-6", "adaptive solver"),
        ("influent.source=storm", "give your copy"),
        ("permit.TP=1", "Unknown quantity 'TP'"),
        ("seed.x=1", "seed"),
        ("seed", "KEY=VALUE"),
    ],
)
def test_faults_in_a_setting_are_named(setting, message):
    with pytest.raises(InputError, match=message):
        run_study(load_config("bsm1-pi", [setting]))


@given(
    st.integers(0, len(PI)),
    st.integers(0, 6),
    st.text('[]{}=".,#\n 01e-\\é', max_size=4),
)
def test_a_damaged_config_loads_or_gets_a_message(
    tmp_path_factory, start, length, text
):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_text(PI[:start] + text + PI[start + length :], "utf-8")
    try:
        assert load_config(path).study == "simulation"
    except InputError as error:
        assert "damaged.toml" in str(error)


def test_permit_and_weights_change_the_benchmarks(load):
    scenario = load(
        'study = "simulation"', "permit.snh=2", "permit.COD=false", "weights.TKN=20"
    ).scenario()
    assert scenario.permit == {"Ntot": 18, "SNH": 2, "TSS": 30, "BOD5": 10}
    assert scenario.weights == {**wwtjax.metrics.WEIGHTS, "TKN": 20}


def test_controllers_keep_their_order(load):
    config = load("""
        study = "simulation"
        control.z = {type = "constant", values.so5_setpoint = 1.5}
        control.off = {type = "constant", values.Qw = 1, enabled = false}
        control.m.type = "profile"
        control.m.values.qa = [1e4, 2e4]
        control.m.period_minutes = 720
        control.m.repeat = true
        control.a.type = "schedule"
        control.a.times = [0.25, 0.75]
        control.a.values.KLa3 = [240, 0]
        control.a.repeat_days = 1
        """)
    control = wwtjax.control
    assert list(
        build_control(config.control, Context.of(config.scenario())).items()
    ) == [
        ("z", control.Constant({"SO5_setpoint": 1.5})),
        ("m", control.Profile({"Qa": [1e4, 2e4]}, period=0.5, repeat=True)),
        ("a", control.Schedule([0.25, 0.75], {"KLa3": [240, 0]}, repeat=1.0)),
    ]


def test_paths_start_at_the_config_or_where_they_were_typed(tmp_path, monkeypatch):
    for folder, flow in (("project", 10000), ("here", 20000)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "feed.csv").write_text(
            f"time,Q,COD,NH4\n0,{flow},400,30\n14,{flow},400,30\n"
        )
    (tmp_path / "project" / "mine.py").write_text(USER_CODE)
    path = tmp_path / "project" / "plant.toml"
    path.write_text(
        'study = "simulation"\ninfluent.source = "feed.csv"\nplant.kinetics.model ='
        ' "mine.py:Slow"\ncontrol.mine = {type = "mine.py:Fixed", Level = 90}'
    )
    monkeypatch.chdir(tmp_path / "here")
    typed = load_config(path, influent="feed.csv").scenario()
    assert np.all(typed.influent.flow == 20000)
    assert typed.warmup == wwtjax.influent.dry()

    (tmp_path / "resolved.toml").write_text(to_toml(load_config(path)))
    config = load_config(tmp_path / "resolved.toml")
    scenario = config.scenario()
    assert np.all(scenario.influent.flow == 10000)
    assert type(scenario.plant.kinetics).__name__ == "Slow"
    assert build_control(config.control, Context.of(scenario))["mine"].level == 90
    with pytest.raises(InputError, match="Did you mean 'level'"):
        load_config(path, ["control.mine.levle=1"])


def test_a_bundled_weather_is_repeated_scaled_and_converted():
    settings = [
        "protocol.days=21",
        "influent.flow_factor=2",
        "influent.phosphate=7",
        "plant.kinetics.model=asm2d",
    ]
    scenario = load_config("bsm1-open-loop", settings).scenario()
    assert float(scenario.influent.times[-1]) == pytest.approx(21)
    doubled = 2 * wwtjax.influent.dry().flow
    np.testing.assert_allclose(scenario.influent.flow[:1345], doubled)
    np.testing.assert_allclose(scenario.warmup.flow, doubled)
    for series in (scenario.influent, scenario.warmup, scenario.steady):
        assert np.average(series["SPO4"], weights=series.flow) == pytest.approx(
            7, rel=0.005
        )


def test_a_users_kinetics_that_cannot_be_made_is_named(load, tmp_path):
    needy = (
        "\nimport equinox\nclass Needy(Slow):\n    k: float ="
        " equinox.field(kw_only=True)"
    )
    (tmp_path / "needy.py").write_text(USER_CODE + needy)
    with pytest.raises(InputError, match=r"needy\.py:Needy cannot be made: .*'k'"):
        load('study = "simulation"\nplant.kinetics = "needy.py:Needy"')
