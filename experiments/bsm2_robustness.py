"""The policy of `bsm2-control` against PI in conditions that it was not trained in.

    python experiments/bsm2_robustness.py [years] [plants] [faults]

Each condition takes under a minute. The training used the generator's seeds from 101
up.
"""

import sys

import wwtjax

wwtjax.setup(cache=True)

LIMITS = "SNH", "Ntot", "TSS", "COD", "BOD5"
SENSORS = "SO4", "SNO2", "TSS5", "SNH5", "SNO5", "SNH2", "T_in", "Q_in"
KINDS = {
    "drift up": {"kind": "drift", "size": 0.1},
    "drift down": {"kind": "drift", "size": -0.1},
    "outage": {"kind": "outage"},
}


def generated(seed: int, storm_size: float = 1.0, **changes: float) -> dict:
    return {
        "influent": {
            "source": "bsm2",
            "generate": {"seed": seed, "storm_size": storm_size},
            **changes,
        }
    }


GROUPS = {
    "years": {f"year {seed}": generated(seed) for seed in range(1, 11)},
    "plants": {
        "muA 15 % low": {"factors": {"muA": 0.85}},
        "2 °C colder": {"influent": {"source": "bsm2", "temperature_shift": -2}},
        "3 °C colder, 10 % more flow, larger storms": generated(
            11, 1.2, temperature_shift=-3, flow_factor=1.1
        ),
    },
    "faults": (
        {
            f"{signal} all year: {name}": {"faults": {signal: kind | {"start": 245}}}
            for signal in SENSORS
            for name, kind in KINDS.items()
        }
        # After an hour the fallback makes a stuck sensor the same as an outage, so here
        # they stick in turn.
        | {
            "each sensor in turn: stuck": {
                "faults": {
                    signal: {"kind": "stuck", "start": 245 + 45.5 * turn, "days": 45.5}
                    for turn, signal in enumerate(SENSORS)
                }
            }
        }
    ),
}

if __name__ == "__main__":
    conditions = {
        name: table
        for group in sys.argv[1:] or GROUPS
        for name, table in GROUPS[group].items()
    }
    cases = wwtjax.run_config(
        "bsm2-control", {"only": ["policy"], "conditions": conditions}
    ).cases
    print(f"| Condition | OCI (%) | EQI (%) | {' | '.join(LIMITS)} |\n|{' --- |' * 8}")
    for name in conditions:
        ours, theirs = cases[f"policy/{name}"], cases[f"pi/{name}"]
        changes = [
            f"{100 * (ours[index] / theirs[index] - 1):+.1f}"
            for index in ("OCI", "EQI")
        ]
        over = [
            f"{ours[key]:.2f} ({theirs[key]:.2f})"
            for key in (f"{limit}_violation_pct" for limit in LIMITS)
        ]
        print(f"| {name} | {' | '.join(changes + over)} |")
