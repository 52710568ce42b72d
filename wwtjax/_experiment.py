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
from .config import Inputs, Parts, StudyConfig, to_toml
from .files import InputWarning
from .results import Chart, Progress
from .runtime import setup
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
        self._found, self._config, self._summary = found, config, summary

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
        """The metrics, with a row for each case; or the table of `series` that is
        named.
        """
        import pandas as pd

        if series is None:
            return pd.DataFrame.from_dict(self.cases, orient="index").rename_axis(
                "case"
            )
        if series not in self.series:
            raise unknown("series", series, self.series)
        table = pd.DataFrame(
            {
                name: pd.Series(list(values))
                for name, values in self.series[series].items()
            }
        )
        return table.set_index("time") if "time" in table else table

    def plot(self, chart: int = 0) -> "Figure":
        """One of the report's charts, counted from 0, as a Matplotlib figure."""
        charts = [
            block
            for section in self._found.sections
            for block in section.blocks
            if isinstance(block, Chart)
        ]
        charts = [each for each in charts if each.panels]
        if not -len(charts) <= chart < len(charts):
            raise InputError(
                f"The report has {len(charts)} charts, counted from 0, so there is no"
                f" chart {chart}."
            )
        return report.figure(charts[chart])

    def store(self, folder: str | os.PathLike[str]) -> Path:
        """Store the report, the summary, the series and the config as the command line
        does. Returns the report.
        """
        place = report.ResultFolder(Path(folder).expanduser(), to_toml(self._config))
        place.check()
        for message in place.store(self._files()):
            warnings.warn(message, InputWarning, stacklevel=2)
        return place.path / "report.html"

    def _files(self) -> dict[str, bytes]:
        return report.render(self._found, to_toml(self._config), self._summary)

    def __repr__(self) -> str:
        rows = [
            (label, report.number(value), unit)
            for label, value, unit in self._found.highlights
        ]
        width = max((len(label) for label, _, _ in rows), default=0)
        return "\n".join(
            [
                self.headline,
                *(
                    f"  {label:{width}}  {value:>8} {unit}".rstrip()
                    for label, value, unit in rows
                ),
            ]
        )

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
    A sweep is run as one.

    `overrides` change keys as `--set` does. With `out`, the result is stored in that
    folder, and a long training or sweep that was interrupted carries on from its
    checkpoints there. It calls `setup` if that has not been done.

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
    start, inputs = time.perf_counter(), config.inputs()
    folder = out and report.ResultFolder(out.expanduser(), to_toml(config))
    if folder:
        folder.check()
        progress.checkpoints, progress.inputs = folder.checkpoints, inputs.fingerprint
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
    }
    timings = progress.timings | {"Study": time.perf_counter() - start}
    result = Result(
        found,
        config,
        report.summarise(found, run | {"inputs": dict(inputs.files)}, timings),
    )
    if folder:
        with progress.task("Reporting"):
            files = result._files()
        for message in folder.store(files):
            progress.warn(message)
    return result


def _warn_unless_repeat(config: StudyConfig, progress: Progress) -> None:
    """A result's own config repeats it only with the files and the version that made
    it.
    """
    if earlier := report.summary_beside(Path(config._source)):
        made_with = Inputs("", earlier.get("inputs", {}), earlier["versions"]["wwtjax"])
        if changes := made_with.changes():
            progress.warn(
                f"This may not repeat the stored result, since {' and '.join(changes)}"
                " changed."
            )


def build_config(
    config: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    case: str | None = None,
) -> Parts:
    """The plant, the influent and the controllers of a config, which is given as to
    `run_config`.

    `case` picks one of a comparison's; by default it is the first. Nothing is trained.

    Example: `plant, influent, controllers = build_config("bsm1-pi")`, to pass on to
    `simulate` or `run_protocol`.
    """
    return _loaded(config, overrides).parts(case)


def _loaded(config: Source, overrides: Mapping[str, Any] | None) -> StudyConfig:
    if not jax.config.values["jax_enable_x64"]:
        setup(cache=True)
    return load_config(
        config if isinstance(config, Mapping) else Path(config), overrides or {}
    )
