import itertools

import pytest
from hypothesis import given, strategies as st

import wwtjax
from wwtjax import studies
from wwtjax.studies.comparison.front import undominated

AIR = {
    "study": "front",
    "config": "bsm1-open-loop",
    "metrics": ["ae", "EQI"],
    "vary": "plant.inputs.KLa5",
    "values": [20, 84, 50],
    "set": {"protocol": {"days": 2, "warmup_days": 0, "scored_days": 1}},
}


def run(**changes):
    return studies.run_study(studies.load_config(AIR | changes))


def test_air_against_the_effluent():
    result = run()
    cases = result.cases
    assert all(figures["on_front"] for figures in cases.values())
    # The benchmark's aeration energy is 8 / 1800 kWh for each m3 and unit of KLa.
    paid = 8 / 1800 * 1333 * (84 - 50)
    avoided = cases["50"]["EQI"] - cases["84"]["EQI"]
    assert cases["84"]["price"] == pytest.approx(paid / avoided)
    assert "price" not in cases["20"]
    assert "Avoiding 1 kg/d of EQI costs" in result.headline
    assert len(result.charts()) == 1


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1))
def test_the_front_is_what_no_point_beats(pairs):
    points = {str(place): {"x": x, "y": y} for place, (x, y) in enumerate(pairs)}
    front = [pairs[int(label)] for label in undominated(points, ("x", "y"))]
    beaten = {
        a
        for a, b in itertools.permutations(set(pairs), 2)
        if b[0] <= a[0] and b[1] <= a[1]
    }
    assert front == sorted(set(pairs) - beaten)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": "plant.inputs.KLa9"}, "At plant.inputs.KLa9 = 20.*KLa9"),
        ({"values": [20, -5]}, "At plant.inputs.KLa5 = -5"),
        ({"values": [20, 20.0]}, "given twice"),
        (
            {"config": "bsm2-front", "vary": "seed", "set": {}},
            "itself a sweep or a front",
        ),
        ({"config": "absent.toml"}, "no file"),
        ({"metrics": ["AE", "EQJ"]}, "EQJ"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(wwtjax.InputError, match=message):
        run(**changes)
