import csv
from pathlib import Path

import numpy as np
import pytest

from wwtjax.config import Context, build_control
from wwtjax.studies import load_config
from wwtjax.studies.plant._official import official_case, official_results

PLACES = {
    "primary_overflow": "primary",
    "primary_underflow": "primary.under",
    "tank1": "tank1",
    "tank5": "tank5",
}
PLACES |= {
    "return_sludge": "Qr",
    "thickener_overflow": "thickener",
    "digestate": "digester",
    "cake": "waste",
}
QUANTITIES = ("SNH", "XS", "TSS")


@pytest.fixture(scope="module")
def year(study):
    record = [f"{place}.{name}" for place in PLACES.values() for name in QUANTITIES]
    return study("bsm2-pi", f"record={record}")


def test_the_year_gives_the_official_results(year):
    ours, official = year.cases["default"], official_results("BSM2")["pi", "seasons"]
    for name, theirs in official.items():
        loose = name.endswith(("_mean", "_p95", "_ISE", "_IAE"))
        tolerance = (
            {"abs": 0.02} if name.endswith("_pct") else {"rel": 5e-3 if loose else 5e-4}
        )
        assert ours[name] == pytest.approx(theirs, **tolerance), name
    assert "against the official 5578.0 and 9447" in year.headline


def test_the_year_starts_from_the_official_steady_state(year):
    lines = (
        (Path(__file__).parents[2] / "data" / "bsm2_steady_streams.csv")
        .read_text()
        .splitlines()
    )
    for row in (row for row in csv.DictReader(lines[1:]) if row["stream"] in PLACES):
        for name in QUANTITIES:
            ours = year.series["series"][f"{PLACES[row['stream']]}.{name}"][0]
            assert ours == pytest.approx(float(row[name]), rel=1e-4), (
                row["stream"],
                name,
            )


def test_the_year_balances_and_its_diagram_loses_no_water(year):
    figures, diagram = year.cases["default"], year.sections[0].blocks[0]
    for name in ("water", "COD"):
        assert abs(figures[f"{name}_residual"]) < 2e-5 * figures[f"{name}_fed"]
    # The benchmark's settler gives its solids the nitrogen content of the current feed,
    # so this much is made at any step.
    assert figures["N_residual"] == pytest.approx(-0.25, abs=0.03)
    for box in set(diagram.boxes) - {"influent", "carbon", "effluent", "waste"}:
        net = [
            pipe.flow * ((pipe.target == box) - (pipe.source == box))
            for pipe in diagram.pipes
        ]
        assert abs(np.sum(net)) < 1e-6 < np.max(net), box


@pytest.mark.parametrize(
    ("name", "settings", "case"),
    [
        ("bsm2-open-loop", [], ("open", "seasons")),
        ("bsm2-open-loop", ["influent.source=bsm2-constant"], ("open", "constant")),
        (
            "bsm2-pi",
            ["plant.units.settler.exact=true", "plant.inputs.KLa4=1"],
            ("pi", "seasons"),
        ),
        ("bsm2-pi-noisy", ["seed=3"], ("pi-noisy", "seasons")),
        ("bsm2-pi", ["plant.units.digester.volume=3000"], None),
        ("bsm2-pi", ["plant.flows.carbon1.flow=1"], None),
        ("bsm2-pi", ["control.default.summer=400"], None),
        ("bsm2-pi", ["influent.flow_factor=1.01"], None),
        ("bsm2-pi", ["protocol.open_loop_start=false"], None),
    ],
)
def test_the_configs_are_the_python_preset_and_only_they_are_called_official(
    name, settings, case
):
    config = load_config(name, settings)
    scenario = config.scenario()
    official = official_case(
        scenario, tuple(build_control(config.control, Context.of(scenario)).values())
    )
    assert (official and (official.control, official.weather)) == case
