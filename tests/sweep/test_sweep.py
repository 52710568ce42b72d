import csv
import io
import json
import signal
import subprocess
import sys
import time

import dask
import distributed
import jax
import numpy as np
import pytest

from wwtjax import InputError, run_config
from wwtjax.report._files import to_csv
from wwtjax.results import Progress
from wwtjax.studies import load_config, run_study
from wwtjax.sweep import _cluster, _outcome, _views, run_sweep
from wwtjax.sweep._members import members_of

SHORT = ["protocol.days=1", "protocol.warmup_days=0"]
# A controller that leaves a line for each time that it is built, which is once for each
# run of a member.
COUNTED = """
import os, time, wwtjax

class Counted(wwtjax.control.AbstractController):
    level: float

    def __init__(self, level):
        self.level = level
        with open(os.environ["BUILT"], "a") as file:
            print(level, os.getpid(), file=file)
        time.sleep(0.4)

    def __call__(self, t, state, readings):
        return {"KLa5": self.level}
"""
LEVELS = [float(level) for level in range(60, 180, 10)]


def table(result):
    return list(csv.DictReader(io.StringIO(to_csv(result.series["sweep"]))))


def statuses(result):
    return result.series["sweep"]["status"]


def test_batched_members_equal_single_runs_and_a_failed_one_is_a_row():
    settings = [
        "sweep.vary.plant.kinetics.muA=[0.45, -1, 0.6]",
        "sweep.vary.control.oxygen.setpoint=[1.0, 2.0]",
        "sweep.chunk=4",
    ]
    result = run_sweep(load_config("bsm1-pi", [*SHORT, *settings]), Progress())
    rows = table(result)
    assert statuses(result) == ["ok", "ok", "failed", "failed", "ok", "ok"]
    assert "muA" in rows[2]["reason"]
    assert result.cases["sweep"]["failed"] == 2
    for row in (rows[0], rows[5]):
        changes = [
            f"{key}={row[key]}"
            for key in ("plant.kinetics.muA", "control.oxygen.setpoint")
        ]
        alone = run_study(load_config("bsm1-pi", [*SHORT, *changes])).cases["default"]
        # zero, but for rounding
        assert (
            abs(alone.pop("water_residual")) + abs(float(row["water_residual"])) < 1e-9
        )
        assert {name: float(row[name]) for name in alone} == pytest.approx(
            alone, rel=1e-8
        )
    broken = [
        float(row["SNH_violation_pct"]) > 0 for row in rows if row["status"] == "ok"
    ]
    assert result.cases["sweep"]["SNH_chance"] == np.mean(broken)


def test_any_study_can_be_swept():
    config = load_config("ipi-log", ['sweep.vary.ipi.permit=["1A", "BSM1"]'])
    strict, lax = table(run_sweep(config, Progress()))
    assert float(strict["eq2"]) > float(lax["eq2"]) == 0


@pytest.mark.parametrize(
    ("key", "values", "names"),
    [
        ("ipi.permit", ["1A", "BSM1"], ["1A", "BSM1"]),
        ("ipi.permit", ["1A", {"COD": 50}], ["1A", '{"COD": 50}']),
        ("uses.mixing", [[1, 2], [2, 2]], ["[1, 2]", "[2, 2]"]),
        ("loops.oxygen.setpoint", [2, "SO5"], ["2", "SO5"]),
        ("loops.oxygen.setpoint", [2, float("inf")], ["2", "Infinity"]),
        ("description", ["a" + 30 * "z", "b" + 30 * "z"], 2 * ["…" + 23 * "z"]),
    ],
)
def test_values_that_are_not_numbers_get_a_named_place_each(
    tmp_path, key, values, names
):
    result = run_config("ipi-log", {f"sweep.vary.{key}": values}, out=tmp_path)
    assert len(result.to_pandas("sweep")) == 2
    axes = result.plot().axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == names
    assert result._found.charts()[0].panels[0].marks[0].x == [0, 1]
    assert '"ticktext"' in (tmp_path / "report.html").read_text("utf-8")


def test_a_view_that_fails_costs_no_result(monkeypatch):
    monkeypatch.setattr(_views, "_on_axis", None)
    config = load_config("ipi-log", ['sweep.vary.ipi.permit=["1A", "BSM1"]'])
    with pytest.warns(RuntimeWarning, match="could not be drawn"):
        assert statuses(run_sweep(config, Progress())) == ["ok", "ok"]


@pytest.mark.parametrize("method", ["random", "sobol"])
def test_samples_follow_their_distributions_and_their_seed(method):
    vary = (
        "sweep.vary={a={uniform=[1, 3]}, b={log_uniform=[1, 100]}, c={normal=[5, 2]},"
        " d=['x', 'y']}"
    )
    sweep = load_config(
        "bsm1-pi", [vary, f"sweep.method={method}", "sweep.samples=4096"]
    ).sweep
    members = members_of(sweep, 0)
    a, b, c, d = (np.array([member[key] for member in members]) for key in "abcd")
    found = [a.mean(), a.max(), np.median(b), c.mean(), c.std(), (d == "x").mean()]
    np.testing.assert_allclose(found, [2, 3, 10, 5, 2, 0.5], rtol=0.08)
    assert members == members_of(sweep, 0) != members_of(sweep, 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["sweep.vary.plant.kinetics.mua2=[1, 2]"], "Did you mean 'muA'"),
        (["sweep.vary.seed={uniform=[1, 2]}"], "A grid needs a list"),
        (["sweep.vary.seed={uniform=[2, 1]}", "sweep.method=sobol"], "lowest, highest"),
        (["sweep.vary.seed=3"], "needs a list of values"),
        (["sweep.method=sobol"], "Nothing varies"),
        (["sweep.vary.seed=[1, 2]", "sweep.seeds=100000"], "at most 100,000"),
    ],
)
def test_mistakes_are_refused_before_any_work(settings, message):
    with pytest.raises(InputError, match=message):
        run_sweep(load_config("bsm1-pi", settings), Progress())


def test_a_damaged_chunk_counts_as_missing(tmp_path):
    outcomes = [
        _outcome.Outcome({"default": {"EQI": 0.1}}, series={"time": np.ones(2)}),
        _outcome.Outcome(reason="No."),
    ]
    _outcome.store(tmp_path / "chunk.npz", outcomes)
    first, second = _outcome.stored(tmp_path / "chunk.npz")
    assert (first.cases, list(first.series["time"]), second) == (
        outcomes[0].cases,
        [1, 1],
        outcomes[1],
    )
    (tmp_path / "chunk.npz").write_bytes((tmp_path / "chunk.npz").read_bytes()[:100])
    assert _outcome.stored(tmp_path / "chunk.npz") is None


def test_a_member_that_met_a_full_memory_is_tried_again(tmp_path, monkeypatch):
    config = load_config("ipi-log", ['sweep.vary.ipi.permit=["1A", "BSM1"]'])
    progress = Progress()
    progress.checkpoints = tmp_path

    def short_of_memory(config, progress):
        if config.ipi.permit == "1A":
            raise MemoryError
        return run_study(config, progress)

    with monkeypatch.context() as patch:
        patch.setattr("wwtjax.sweep._chunk.run_study", short_of_memory)
        assert statuses(run_sweep(config, progress)) == ["failed", "ok"]
    resumed = run_sweep(config, progress)
    assert statuses(resumed) == ["ok", "ok"]
    assert "1 members were taken from an interrupted run." in resumed.notes


@pytest.fixture
def start(tmp_path):
    """Starts Python modules in the test's folder, and kills what is left of them."""
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", *arguments]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_ctrl_c_ends_a_cold_sweep_and_keeps_its_chunks(tmp_path, start, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path / "cache"))
    # The second member takes 20 million steps.
    settings = ["sweep.chunk=1", "sweep.vary.integrator.step_minutes=[5, 0.002]"]
    options = [f"--set={each}" for each in settings]
    # A handler, unlike an ignored signal, is not inherited.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    sweep = start("wwtjax", "sweep", "bsm1-open-loop", "--out=out", *options)
    signal.signal(signal.SIGINT, earlier)

    def chunks():
        return list(tmp_path.glob("out/.wwtjax-checkpoints-*/*.npz"))

    wait_for(lambda: chunks() or sweep.poll() is not None)
    sweep.send_signal(signal.SIGINT)
    assert sweep.wait(timeout=60) == 130
    assert b"Interrupted." in sweep.stderr.read()
    (chunk,) = chunks()
    assert _outcome.stored(chunk)[0].cases["default"]["EQI"] > 0


# What a worker runs as it starts
DYING = """
import os
from wwtjax.sweep import _chunk

def run_study(config, progress, real=_chunk.run_study):
    if config.ipi.permit == "1A":
        os._exit(1)
    return real(config, progress)

_chunk.run_study = run_study
"""


def test_a_wait_for_workers_is_said_and_a_deadly_chunk_fails_alone(
    tmp_path, monkeypatch
):
    config = load_config("ipi-log", ['sweep.vary.ipi.permit=["1A", "1B", "BSM1"]'])
    progress = Progress()
    progress.checkpoints = tmp_path
    said = []
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        # or the cluster would close a worker that is slow to restart
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10m"}),
        distributed.LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            preload=[DYING],
        ) as cluster,
    ):

        def start_a_worker(message):
            said.append(message)
            cluster.scale(1)

        monkeypatch.setattr(_cluster, "say", start_a_worker)
        result = run_sweep(config, progress, cluster.scheduler_address)
    assert said[0].startswith("Waiting for a worker")
    assert statuses(result) == ["failed", "ok", "ok"]
    assert "Each worker that ran member 1 died" in table(result)[0]["reason"]
    assert len(list(tmp_path.iterdir())) == 2  # so the next run tries it again


def test_killing_a_worker_and_then_the_sweep_loses_and_repeats_nothing(
    tmp_path, start, monkeypatch
):
    (tmp_path / "counted.py").write_text(COUNTED)
    log = tmp_path / "built.txt"
    monkeypatch.setenv("BUILT", str(log))
    own = f"control.own={{type='{tmp_path}/counted.py:Counted', level=0.0}}"
    settings = [*SHORT, own, f"sweep.vary.control.own.level={LEVELS}", "sweep.chunk=2"]
    options = [f"--set={each}" for each in settings]
    command = ["wwtjax", "sweep", "bsm1-open-loop", "--out=out", *options]

    def chunks():
        return list(tmp_path.glob("out/.wwtjax-checkpoints-*/*.npz"))

    def busy_workers():
        lines = log.read_text().splitlines() if log.exists() else []
        return {line.split()[1] for line in lines}

    contact = tmp_path / "scheduler.json"
    here = [
        "--host=127.0.0.1",
        "--no-dashboard",
        "--dashboard-address=127.0.0.1:0",
        f"--scheduler-file={contact}",
    ]
    start("distributed.cli.dask_scheduler", *here, "--port=0")
    wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    worker = ["distributed.cli.dask_worker", *here, "--nthreads=1", "--no-nanny"]
    workers = [start(*worker) for _ in range(2)]
    sweep = start(*command, "--scheduler", address)
    wait_for(lambda: len(busy_workers()) == 2)
    workers[0].kill()
    wait_for(lambda: len(chunks()) >= 3)
    sweep.kill()
    sweep.wait()
    workers[1].kill()
    workers[1].wait()

    firsts = [int(path.stem.rpartition("-")[2]) for path in chunks()]
    unfinished = [
        level for index, level in enumerate(LEVELS) if index - index % 2 not in firsts
    ]
    assert unfinished
    log.write_text("")
    start(*worker)
    resumed = start(*command, "--scheduler", address)
    assert resumed.wait() == 0, resumed.stderr.read()
    built = [float(line.split()[0]) for line in log.read_text().splitlines()]
    assert sorted(built) == unfinished
    whole = run_sweep(load_config("bsm1-open-loop", settings), Progress())
    expected = to_csv(whole.series["sweep"]).encode()
    assert (tmp_path / "out" / "sweep.csv").read_bytes() == expected


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="this machine has a GPU")
def test_a_missing_gpu_is_named(start):
    process = start("wwtjax", "sweep", "bsm1-uncertainty", "--device", "gpu")
    assert (b"JAX finds no GPU" in process.stderr.read(), process.wait()) == (True, 2)
