def test_an_anaerobic_zone_removes_phosphorus_in_tanks_in_series(study):
    short = "protocol.warmup_days=0", "protocol.days=2"
    line = study("a2o-asm2d", *short).cases["default"]
    aerated = study(
        "a2o-asm2d", *short, "plant.inputs.KLa1=200", "plant.inputs.KLa2=200"
    ).cases["default"]
    assert line["TP_mean"] < 0.5 * aerated["TP_mean"]
