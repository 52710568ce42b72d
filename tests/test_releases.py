"""What was written against a release, or stored by it, still works.

The files in data/release1 and data/release2 were made by those releases.
"""

import json
import runpy
import shutil
import tomllib
import types
import zipfile
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest

import wwtjax
from wwtjax.config import to_toml
from wwtjax.optimize import CaseBase, load_weights
from wwtjax.studies import load_config
from wwtjax.sweep import _outcome

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
RELEASES = ["release1", "release2"]
recorder = types.SimpleNamespace(
    **runpy.run_path(str(ROOT / "experiments" / "record_release.py"))
)
each_release = pytest.mark.parametrize("release", RELEASES)


def recorded(release, name):
    return json.loads((DATA / release / name).read_text("utf-8"))


def recorded_config(release, kind, name):
    with zipfile.ZipFile(DATA / release / "configs.zip") as archive:
        return tomllib.loads(archive.read(f"{kind}/{name}.toml").decode())


def config_names():
    for release in RELEASES:
        with zipfile.ZipFile(DATA / release / "configs.zip") as archive:
            for file in archive.namelist():
                if file.startswith("written"):
                    yield release, Path(file).stem


def name_of(argument):
    return argument.partition("=")[0]


def breaks(old, new):
    """Whether a call that fitted the old arguments would fail, or change meaning."""
    by_place = [name_of(each) for each in old if not each.startswith("*")]
    has_moved = by_place != [name_of(each) for each in new[: len(by_place)]]

    accepted = {*new, *map(name_of, new)}
    accepted |= {f"*{each}" for each in accepted}
    is_lost = not accepted.issuperset(old)

    required = {each for each in new if "=" not in each} - {"*args", "*kwargs"}
    return has_moved or is_lost or not required.issubset(old)


def test_what_counts_as_a_break():
    old = ["a", "b=1", "*c=2"]
    assert not breaks(old, old)
    assert not breaks(old, ["a=0", "b=1", "c=2", "*d=3"])
    assert breaks(old, ["a", "b=2", "*c=2"])
    assert breaks(old, ["a", "x=0", "b=1", "*c=2"])
    assert breaks(old, ["a", "b=1"])
    assert breaks(old, [*old, "*d"])


@each_release
def test_every_public_name_keeps_its_arguments_and_fields(release):
    old = recorded(release, "api.json")
    new = recorder.public_names()
    assert [name for name in old if name not in new] == []
    broken = {
        name: (arguments, new[name])
        for name, arguments in old.items()
        if arguments and breaks(arguments, new[name])
    }
    assert broken == {}


def test_every_command_keeps_its_flags_and_their_defaults():
    old = recorded("release2", "commands.json")
    new = recorder.commands()
    assert {name: new.get(name, "gone") for name in old} == old


def test_every_config_key_keeps_its_default_and_its_choices():
    old = recorded("release2", "config-keys.json")
    new = recorder.config_keys()
    assert [key for key in old if key not in new] == []
    defaults = {key: value for key, value in old.items() if value != "required"}
    assert {key: new[key] for key in defaults} == defaults


@pytest.mark.parametrize(("release", "name"), list(config_names()))
def test_a_config_resolves_as_it_did(release, name):
    written = recorded_config(release, "written", name)
    resolved = recorded_config(release, "resolved", name)
    old = recorder.by_dotted_key(resolved)
    # An empty table may gain keys.
    old = {key: value for key, value in old.items() if value != {}}
    for table in (written, resolved):
        new = recorder.by_dotted_key(load_config(table).model_dump(mode="json"))
        assert {key: new.get(key) for key in old} == old
    stored_again = tomllib.loads(to_toml(load_config(resolved)))
    assert load_config(stored_again).study == resolved["study"]


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised")
@pytest.mark.parametrize("study", recorded("release2", "results.json"))
def test_a_study_keeps_its_cases_metrics_files_and_columns(study, folder_of):
    run = recorded("release2", "results.json")[study]
    folder = folder_of(load_config(run["config"], run["overrides"]))
    if not (folder / "summary.json").exists():  # or another test has run it
        wwtjax.run_config(run["config"], run["overrides"], out=folder)
    new = recorder.result_keys(folder)
    assert [place for place in run["keys"] if place not in new] == []
    for place, keys in run["keys"].items():
        assert [key for key in keys if key not in new[place]] == [], place


@each_release
def test_a_stored_result_repeats_with_all_its_keys_and_columns(release, tmp_path):
    shutil.copytree(DATA / release / "bsm1-pi", tmp_path, dirs_exist_ok=True)
    old = recorded(release, "bsm1-pi/summary.json")
    old_rows = pd.read_csv(tmp_path / "series.csv")
    result = wwtjax.run_config(tmp_path / "config.toml", out=tmp_path)
    if release == "release1":
        assert "wwtjax (from 0.1.0" in result.notes[-1]
    assert old.keys() <= json.loads((tmp_path / "summary.json").read_text()).keys()
    rows = pd.read_csv(tmp_path / "series.csv")
    shared = rows.iloc[: len(old_rows), : len(old_rows.columns)]
    assert list(shared) == list(old_rows)
    np.testing.assert_allclose(shared, old_rows, rtol=1e-6)

    # These releases summed the 15-minute samples, where the figures are now integrals.
    # That moves a time in violation by more than the indices.
    metrics = old["cases"]["default"]
    assert metrics.keys() <= result.metrics.keys()
    for name in recorded("release1", "bsm1-pi/summary.json")["cases"]["default"]:
        tolerance = 1e-3 if name in ("IQ", "EQI", "OCI") else 1e-2
        assert result.metrics[name] == pytest.approx(metrics[name], rel=tolerance), name


@pytest.mark.parametrize(
    "file", sorted(DATA.glob("release2/weights/*.json")), ids=lambda file: file.stem
)
def test_every_number_of_stored_weights_is_loaded(file):
    name, part = file.stem.split(".")
    config = recorded_config("release2", "written", name)
    like = recorder.models(config, recorder.MODELS[name])[part]
    loaded = jax.tree.leaves(eqx.filter(load_weights(file, like), eqx.is_inexact_array))
    numbers = np.concatenate([np.ravel(array) for array in loaded])
    for field, stored in json.loads(file.read_text())["arrays"].items():
        if np.asarray(stored).dtype == float:
            assert np.isin(stored, numbers).all(), field


@each_release
def test_a_case_base_opens(release):
    blank = CaseBase(("Q", "SNH"), ("SO5",), threshold=0.9)
    assert blank.load(DATA / release / "cases.json").seeds([195, 10], 1) == 2


@each_release
def test_a_sweeps_chunk_opens(release):
    ran, failed = _outcome.stored(DATA / release / "chunk.npz")
    assert ran.cases == {"default": {"EQI": 6113.6}}
    assert ran.warnings == ["A warning."]
    assert ran.series["time"].tolist() == [0, 1, 2]
    assert failed.reason == "It failed."


@each_release
def test_a_trainings_checkpoint_serves_that_training_alone(release, tmp_path):
    def trained(target):
        checkpoint = shutil.copy(DATA / release / "checkpoint.json", tmp_path)
        return recorder.small_training(checkpoint, target).model

    with pytest.warns(UserWarning, match="carries on"):
        np.testing.assert_allclose(trained(3), 1.2520378291572896)
    with pytest.warns(UserWarning, match="starts afresh"):
        assert (trained(-2) < 0).all()
