import numpy as np

from wwtjax.studies.comparison._ranking import cards, headline
from wwtjax.studies.comparison._views import ranking


def case(cost, quality=6000, ammonia=17.0, solids=0.0, **others):
    return {
        "OCI": cost,
        "EQI": quality,
        "SNH_violation_pct": ammonia,
        "TSS_violation_pct": solids,
        **others,
    }


def table(figures, metric="OCI"):
    return [
        (row[0], row[-1])
        for row in ranking(figures, list(figures), [""], metric)[0].rows
    ]


def test_a_saving_that_the_effluent_pays_for_is_marked_and_does_not_win():
    figures = {
        "pi": case(100),
        "starved": case(80, quality=6720, ammonia=71),
        "turbid": case(85, quality=5900, solids=0.3),
        "good": case(95, quality=5940),
    }
    assert table(figures) == [
        ("good", ""),
        ("pi", ""),
        ("starved", "EQI, SNH"),
        ("turbid", "TSS"),
    ]
    labels = ["good", "pi (baseline)", "starved (worse EQI, SNH)", "turbid (worse TSS)"]
    assert [label for label, _, _ in cards(figures, "OCI")] == labels
    assert (
        headline(figures, "OCI")
        == "With good, OCI is 95, against 100 with pi (-5.0 %). EQI changes by -1.0 %,"
        " and no limit is broken for longer. With starved it is 80 (-20.0 %), but"
        " the effluent pays for that: EQI changes by +12.0 %; SNH is over its limit"
        " 71.0 % of the time, against 17.0 %."
    )
    del figures["good"]
    assert headline(figures, "OCI").startswith(
        "No case has a lower OCI than the 100 of pi without a worse effluent."
    )


def test_a_saving_in_one_part_is_set_beside_the_whole_plants():
    figures = {"pi": case(100, energy=20), "lean": case(99, energy=15)}
    assert "(-25.0 %; OCI -1.0 %)" in headline(figures, "energy")


def test_the_best_tracker_wins_and_its_effluent_is_named():
    figures = {
        "pi": case(100, SO5_IAE=0.4),
        "open": case(90),
        "tight": case(100, ammonia=18, SO5_IAE=0.2),
    }
    assert table(figures, "SO5_IAE") == [("tight", "SNH"), ("pi", ""), ("open", "")]
    assert "SNH is over its limit 18.0 %" in headline(figures, "SO5_IAE")


def test_each_condition_is_judged_against_its_own_baseline():
    figures = {
        "pi": case(100),
        "a": case(90),
        "pi/rain": case(100, quality=8000),
        "a/rain": case(90, quality=7900),
    }
    rows = ranking(figures, ["pi", "a"], ["", "/rain"], "OCI")[0].rows
    assert [(row[0], row[-1]) for row in rows] == [
        ("a", ""),
        ("pi", ""),
        ("a/rain", ""),
        ("pi/rain", ""),
    ]


def test_table_cards_and_headline_always_name_the_same_winner():
    random = np.random.default_rng(0)
    for count in random.integers(2, 10, 100):
        figures = {
            f"c{i}": case(*random.uniform([80, 5900, 16], [120, 6100, 18]))
            for i in range(count)
        }
        order = [name for name, _ in table(figures)]
        shown = [label.split()[0] for label, _, _ in cards(figures, "OCI")]
        assert shown[:5] == order[:5]
        assert "c0" in shown
        assert headline(figures, "OCI").startswith(
            "No case" if order[0] == "c0" else f"With {order[0]},"
        )
        assert figures[order[0]]["EQI"] <= 1.0005 * figures["c0"]["EQI"]
