"""The keys of a comparison, on a flowsheet of one tank that compiles quickly."""

import numpy as np
import pytest

from wwtjax import InputError
from wwtjax.results import Table

pytestmark = [
    pytest.mark.usefixtures("unoptimised"),
    pytest.mark.filterwarnings("ignore::wwtjax.InputWarning"),
]

PLANT = """
study = "comparison"
ipi = false
exact = false
start = "baseline"
influent = "constant"
protocol = { days = 2, warmup_days = 0, scored_days = 1 }
permit = { SNH = 4 }

[plant.units]
aerated = { type = "tank", volume = 9000, KLa = 150, to = "clarifier" }
clarifier = { type = "ideal-settler", to = "effluent" }

[plant.flows]
Qr = { from = "clarifier.under", to = "aerated", flow = 18000 }
Qw = { from = "clarifier.under", to = "waste", flow = 300 }

[cases.fixed]
"""

MPC = """
[cases.mpc.mpc]
type = "mpc"
bounds = { aerated.KLa = [30, 200] }
spending = "energy"
tariff = [0.5, 2]
quality_price = 1
state = "known"
forecast = "perfect"
period_minutes = 60
horizon_hours = 6
learning_rate = 0.03
"""

POLICY = """
[conditions]
dead = { faults = { "aerated.SNH" = { kind = "outage", start = 0.5 } } }

[training]
spending = "energy"
steps = 60
learning_rate = 0.03
long = { plants = [{ influent = "dry", days = 3 }], stretch_days = 1, faults = 0.2, margins = { EQI = -1 } }

[cases.policy]
sensor = { type = "sensors", signals = ["aerated.SNH"] }
network = { type = "policy", measured = { aerated.SNH = 1 }, manipulated = { aerated.KLa = [21, 150, 300] }, size = 2, train = ["network"] }
guard = { type = "fallback", safe = { "aerated.SNH" = { "aerated.KLa" = 150 } } }
"""  # noqa: E501


@pytest.fixture
def compare(study, tmp_path):
    def run(cases, *settings):
        (tmp_path / "small.toml").write_text(PLANT + cases)
        return study(tmp_path / "small.toml", *settings)

    return run


def test_an_mpc_moves_its_air_into_the_cheap_hours_and_says_what_it_knew(
    compare,
):
    result = compare(MPC)
    cheap, dear = (
        np.asarray(result.series["mpc.series"]["aerated.KLa"])[96:192]
        .reshape(2, -1)
        .mean(1)
    )
    assert cheap > 1.1 * dear
    assert result.cases["mpc"]["handovers"] == 0
    assert "the true state and a perfect forecast" in " ".join(result.notes)


def test_a_policy_trains_in_a_fleet_saves_air_and_falls_back_when_its_sensor_dies(
    compare,
):
    result = compare(POLICY)
    cases = result.cases
    assert cases["policy"]["AE"] < 0.9 * cases["fixed"]["AE"]
    assert cases["policy/dead"]["AE"] == pytest.approx(
        cases["fixed/dead"]["AE"], rel=1e-9
    )
    tables = {
        block.columns[-1]: block
        for part in result.sections
        for block in part.blocks
        if isinstance(block, Table)
    }
    *_, total, _ = tables["Share of OCI (%)"].rows[0]
    assert float(total) == pytest.approx(
        cases["fixed"]["OCI"] - cases["policy"]["OCI"], abs=0.51
    )
    assert tables["Follows"].rows[0][0] == "Aeration (KLa) in aerated (1/d)"


def test_a_fault_of_a_sensor_that_no_case_has_is_refused_before_any_training(compare):
    with pytest.raises(
        InputError, match=r"conditions\.dead: .*Did you mean 'aerated.SNH'"
    ):
        compare(
            POLICY.replace('faults = { "aerated.SNH"', 'faults = { "aerated.SNO"'),
            "training.steps=1000000",
        )


NOISY = """
[cases.loop]
sensor = { type = "sensors", signals = ["aerated.SO"] }

[cases.loop.oxygen]
type = "pi"
measured = "aerated.SO"
manipulated = "aerated.KLa"
setpoint = 2
gain = 25
integral_time = 0.005
offset = 150
"""


def test_several_seeds_give_their_worst_and_a_single_one_says_that_it_is(compare):
    alone = [compare(NOISY, f"seed={seed}") for seed in (5, 6, 7)]
    assert "This is one seed, 5" in alone[0].headline
    assert "seed" not in compare("").headline

    together = compare(NOISY, "seed=5", "seeds=3")
    energies = [result.cases["loop"]["energy"] for result in alone]
    assert np.ptp(energies) > 0
    assert together.cases["loop"]["energy"] == pytest.approx(np.mean(energies))
    assert together.cases["loop"]["energy_worst"] == max(energies)
    assert together.series["seeds"]["energy"][3:] == energies
    assert "means over 3 seeds" in together.headline


SCHEDULE = """
[cases.schedule.schedule]
type = "optimal-schedule"
bounds = { aerated.KLa = [21, 300] }
period_minutes = 360
repeat_days = 1
spending = "energy"
quality = 1.02
no_longer = ["SNH"]
"""


def test_a_schedule_converges_to_constant_air_for_a_constant_load_within_the_limit(
    compare,
):
    result = compare(SCHEDULE)
    fixed, schedule = result.cases.values()
    assert schedule["converged"]
    assert schedule["AE"] < 0.6 * fixed["AE"]
    assert np.ptp(result.series["schedule.schedule"]["aerated.KLa"]) < 2
    assert schedule["SNH_violation_pct"] == 0
