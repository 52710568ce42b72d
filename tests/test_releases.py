"""What was written against a release, or stored by it, still works.

The files in data/release1 are its own.
"""

import json
import runpy
import shutil
import tomllib
import zipfile
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import wwtjax
from wwtjax.config import to_toml
from wwtjax.optimize import CaseBase, train
from wwtjax.studies import load_config
from wwtjax.sweep import _outcome

ROOT = Path(__file__).parents[1]
RELEASE = ROOT / "tests" / "data" / "release1"
CONFIGS = zipfile.ZipFile(RELEASE / "configs.zip")


def breaks(old, new):
    """Whether some call that fitted the old arguments would fail, or mean something
    else, with the new ones.
    """
    by_place = [each for each in old if not each.startswith("*")]
    fits = {spelling for each in new for spelling in (each, each.partition("=")[0])}
    fits |= {f"*{each}" for each in fits}
    return (
        [each.partition("=")[0] for each in by_place]
        != [each.partition("=")[0] for each in new[: len(by_place)]]
        or not fits.issuperset(old)
        or any(
            "=" not in each and each not in old and each not in ("*args", "*kwargs")
            for each in new
        )
    )


def test_what_counts_as_a_break():
    old = ["a", "b=1", "*c=2"]
    assert not any(breaks(old, new) for new in (old, ["a=0", "b=1", "c=2", "*d=3"]))
    assert all(
        breaks(old, new)
        for new in (
            ["a", "b=2", "*c=2"],
            ["a", "x=0", "b=1", "*c=2"],
            old[:2],
            [*old, "*d"],
        )
    )


def test_every_public_name_keeps_its_arguments_and_fields():
    old = json.loads((RELEASE / "api.json").read_text())
    packages = [
        "",
        ".kinetics",
        ".influent",
        ".plants",
        ".control",
        ".metrics",
        ".optimize",
        ".supervise",
    ]
    packages += [".optimize.periodic", ".optimize.phases", ".supervise.gym"]
    public_names = runpy.run_path(str(ROOT / "experiments" / "record_release.py"))[
        "public_names"
    ]
    new = public_names([f"wwtjax{package}" for package in packages])
    assert [name for name in old if name not in new] == []
    assert {
        name: (was, new[name])
        for name, was in old.items()
        if was and breaks(was, new[name])
    } == {}


def by_key(table, above=""):
    flat = [
        (
            by_key(value, f"{above}{key}.")
            if isinstance(value, dict)
            else {above + key: value}
        )
        for key, value in table.items()
    ]
    return {key: value for part in flat for key, value in part.items()}


@pytest.mark.parametrize(
    "name",
    [Path(name).stem for name in CONFIGS.namelist() if name.startswith("written")],
)
def test_a_config_keeps_its_keys_and_their_defaults(name):
    written, resolved = (
        tomllib.loads(CONFIGS.read(f"{kind}/{name}.toml").decode())
        for kind in ("written", "resolved")
    )
    was = by_key(resolved)
    for table in (written, resolved):
        now = by_key(load_config(table).model_dump(mode="json"))
        assert {key: now.get(key) for key in was} == was
    assert (
        load_config(tomllib.loads(to_toml(load_config(resolved)))).study
        == resolved["study"]
    )


def test_a_stored_result_repeats_with_all_its_keys_and_columns(tmp_path):
    shutil.copytree(RELEASE / "bsm1-pi", tmp_path, dirs_exist_ok=True)
    was, columns = (
        json.loads((tmp_path / "summary.json").read_text()),
        (tmp_path / "series.csv").read_text().split()[0],
    )
    result = wwtjax.run_config(tmp_path / "config.toml", out=tmp_path)
    assert "wwtjax (from 0.1.0" in result.notes[-1]
    assert {
        name: result.metrics[name] for name in was["cases"]["default"]
    } == pytest.approx(was["cases"]["default"])
    assert was.keys() <= json.loads((tmp_path / "summary.json").read_text()).keys()
    assert (tmp_path / "series.csv").read_text("utf-8-sig").startswith(columns)


def test_a_case_base_and_a_sweeps_chunk_open():
    cases = CaseBase(("Q", "SNH"), ("SO5",), threshold=0.9).load(RELEASE / "cases.json")
    assert cases.seeds([195, 10], 1) == 2
    ran, failed = _outcome.stored(RELEASE / "chunk.npz")
    assert (ran.cases, ran.warnings, failed.reason) == (
        {"default": {"EQI": 6113.6}},
        ["A warning."],
        "It failed.",
    )
    assert ran.series["time"].tolist() == [0, 1, 2]


def test_a_trainings_checkpoint_serves_that_training_alone(tmp_path):
    def trained(target):
        checkpoint = shutil.copy(RELEASE / "checkpoint.json", tmp_path)
        return train(
            lambda x: jnp.sum((x - target) ** 2),
            jnp.zeros(2),
            steps=4,
            optimizer=0.5,
            checkpoint=checkpoint,
        )

    with pytest.warns(UserWarning, match="carries on"):
        np.testing.assert_allclose(trained(3).model, 1.2520378291572896)
    with pytest.warns(UserWarning, match="starts afresh"):
        assert (trained(-2).model < 0).all()
