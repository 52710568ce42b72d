"""Configs from Python: running one, and building what it describes.

The command line calls the same.
"""

import html
import os
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax

from . import report, results
from ._errors import InputError, unknown
from .config import Inputs, Parts, StudyConfig, to_toml, with_relative_paths
from .files import InputWarning
from .results import Progress
from .runtime import setup, uninterrupted
from .studies import load_config, run_study

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Source = str | os.PathLike[str] | Mapping[str, Any]


class Result:
    """What a study found. In a notebook it shows as its report.

    Example: `run_config("bsm1-pi").to_pandas("series")` is a table of the effluent and
    the inputs over time.
    """

    def __init__(
        self, found: results.Result, config: StudyConfig, summary: dict[str, Any]
    ) -> None:
        self._found = found
        self._config = config
        self._summary = summary
        self._report: Path | None = None  # where it was last stored

    @property
    def headline(self) -> str:
        """The answer, in a sentence or two."""
        return self._found.headline

    @property
    def notes(self) -> list[str]:
        """The control, the warm-up, the scored days, and every warning."""
        return list(self._found.notes)

    @property
    def cases(self) -> dict[str, dict[str, float]]:
        """The metrics of each case, as in `summary.json`.

        A study of one run has the one case "default".
        """
        return self._summary["cases"]

    @property
    def metrics(self) -> dict[str, float]:
        """The metrics of a study that has one case."""
        if len(self.cases) != 1:
            raise InputError(
                f"This result has the cases {', '.join(self.cases)}. Use `cases[NAME]`"
                " or `to_pandas()`."
            )
        return next(iter(self.cases.values()))

    @property
    def series(self) -> dict[str, dict[str, Any]]:
        """The columns of each table that is stored as NAME.csv, by that name."""
        return {name: dict(columns) for name, columns in self._found.series.items()}

    def to_pandas(self, series: str | None = None) -> "pd.DataFrame":
        """The metrics with a row for each case, or the named table of `series`."""
        import pandas as pd

        if series is None:
            metrics = pd.DataFrame.from_dict(self.cases, orient="index")
            return metrics.rename_axis("case")
        if series not in self.series:
            raise unknown("series", series, self.series)
        columns = self.series[series]
        # As Series, since the columns may differ in length.
        table = pd.DataFrame({name: pd.Series(list(columns[name])) for name in columns})
        return table.set_index("time") if "time" in table else table

    def plot(self, chart: int = 0) -> "Figure":
        """One of the report's charts, counted from 0, as a Matplotlib figure."""
        charts = self._found.charts()
        if not -len(charts) <= chart < len(charts):
            raise InputError(
                f"The report has {len(charts)} charts, counted from 0, so there is no"
                f" chart {chart}."
            )
        return report.figure(charts[chart])

    def store(self, folder: str | os.PathLike[str]) -> Path:
        """Store the result as the command line does, and return the report's path.

        That is the report, the summary, the series and the config.
        """
        place = report.ResultFolder(Path(folder).expanduser(), to_toml(self._config))
        place.check()
        for message in self._store(place):
            warnings.warn(message, InputWarning, stacklevel=2)
        return place.report

    def _store(self, folder: report.ResultFolder) -> list[str]:
        """Returns what the user should know of it."""
        files = self._files()
        inputs, source = self._summary["inputs"], self._config._source
        for name in self._found.files:
            if name.endswith(".toml"):  # such as a calibration's fitted plant
                toml = files[name].decode()
                toml = with_relative_paths(toml, inputs, source, folder.path)
                files[name] = toml.encode()
        messages = folder.store(files)
        self._report = folder.report
        return messages

    def _files(self) -> dict[str, bytes]:
        return report.render(self._found, to_toml(self._config), self._summary)

    def __repr__(self) -> str:
        highlights = self._found.highlights
        width = max((len(label) for label, _, _ in highlights), default=0)
        lines = [self.headline]
        for label, value, unit in highlights:
            lines.append(
                f"  {label:{width}}  {report.number(value):>8} {unit}".rstrip()
            )
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        page = html.escape(self._files()["report.html"].decode())
        return (
            f'<iframe srcdoc="{page}" sandbox="allow-scripts" style="width: 100%;'
            ' height: 720px; border: 0"></iframe>'
        )


def run_config(
    config: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
) -> Result:
    """Run a bundled config by its name, a TOML file, or a dictionary of the same form.

    A sweep is run as one. `overrides` change keys as `--set` does. With `out`, the
    result is stored in that folder, and a long training or sweep that was interrupted
    carries on from its checkpoints there. It calls `setup` if that has not been done.

    Example: `run_config("bsm1-pi", {"control.oxygen.setpoint": 1.5}).metrics["EQI"]`.
    """
    progress = Progress()
    with progress.catching_warnings():
        loaded = _loaded(config, overrides)
    return carry_out(loaded, progress, None if out is None else Path(out))


def carry_out(
    config: StudyConfig,
    progress: Progress,
    out: Path | None,
    scheduler: str | None = None,
    device: str | None = None,
) -> Result:
    start = time.perf_counter()
    inputs = config.inputs()
    folder = None
    if out:
        folder = report.ResultFolder(out.expanduser(), to_toml(config))
        folder.check()
        progress.checkpoints = folder.checkpoints
        progress.inputs = inputs.fingerprint
    with progress.catching_warnings():
        _warn_unless_repeat(config, progress)
        if config.sweep:
            from .sweep import run_sweep

            found = run_sweep(config, progress, scheduler, device)
        else:
            found = run_study(config, progress)
    run = {
        "study": config.study,
        "seed": config.seed,
        "device": found.device or jax.default_backend(),
        "inputs": dict(inputs.files),
    }
    timings = progress.timings | {"Study": time.perf_counter() - start}
    result = Result(found, config, report.summarise(found, run, timings))
    if folder:
        with uninterrupted(), progress.task("Reporting"):
            for message in result._store(folder):
                progress.warn(message)
    return result


def _warn_unless_repeat(config: StudyConfig, progress: Progress) -> None:
    """A stored config repeats its result only with the same files and version."""
    earlier = report.summary_beside(Path(config._source))
    if earlier is None:
        return
    made_with = Inputs("", earlier.get("inputs", {}), earlier["versions"]["wwtjax"])
    if changes := made_with.changes():
        changed = " and ".join(changes)
        progress.warn(
            f"This may not repeat the stored result, since {changed} changed."
        )


def build_config(
    config: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    case: str | None = None,
) -> Parts:
    """The plant, the influent and the controllers of a config.

    The config is given as to `run_config`. `case` picks one of a comparison's; by
    default it is the first. Nothing is trained.

    Example: `plant, influent, controllers = build_config("bsm1-pi")`, to pass on to
    `simulate` or `run_protocol`.
    """
    return _loaded(config, overrides).parts(case)


def _loaded(config: Source, overrides: Mapping[str, Any] | None) -> StudyConfig:
    if not jax.config.values["jax_enable_x64"]:
        setup(cache=True)
    source = config if isinstance(config, Mapping) else Path(config)
    return load_config(source, overrides or {})
