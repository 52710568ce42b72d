"""The command line: `wwtjax list`, `init`, `inspect`, `run` and `sweep`."""

import contextlib
import enum
import gc
import io
import os
import shutil
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from ._bundled import bundled_configs, find_config
from ._errors import InputError, NumericalError
from ._spelling import spelt_as

_INTERRUPTED = "Interrupted. A sweep or a training carries on with the same command."

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"wwtjax {metadata.version('wwtjax')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version),
    ] = False,
) -> None:
    """Simulate, differentiate and control activated-sludge plants.

    Start with `wwtjax run bsm1-pi`.
    """


@app.command("list")
def list_configs() -> None:
    """Show the bundled configs."""
    configs = bundled_configs()
    width = max(map(len, configs))
    for name, path in configs.items():
        description = tomllib.loads(path.read_text("utf-8")).get("description", "")
        print(f"{name:{width}}  {description}")


@app.command()
def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A bundled config.")],
) -> None:
    """Copy a bundled config to NAME.toml, to edit."""
    with _plain_errors():
        configs = bundled_configs()
        source = configs[spelt_as(name.removesuffix(".toml"), configs, "config")]
        originals = [source]
        data = source.with_suffix("")  # a config's data are in the folder of its name
        if data.exists():
            originals.append(data)
        _copy_here(originals)
    written = " and ".join(original.name for original in originals)
    print(f"Wrote {written}. Edit it, then: wwtjax run {source.name}")


def _copy_here(originals: list[Path]) -> None:
    """Copy these files and folders: all of them, or none."""
    for original in originals:
        if os.path.lexists(original.name):
            raise InputError(
                f"{original.name} exists already. Move it or delete it first."
            )
    try:
        for original in originals:
            files = sorted(original.iterdir()) if original.is_dir() else [original]
            for file in files:
                # By content, since an installation's files may be read-only.
                copy = file.relative_to(original.parent)
                copy.parent.mkdir(exist_ok=True)
                copy.write_bytes(file.read_bytes())
    except OSError as error:
        for original in originals:
            shutil.rmtree(original.name, ignore_errors=True)
            with contextlib.suppress(OSError):
                Path(original.name).unlink()
        raise InputError(
            f"{originals[0].name} cannot be written: {error.strerror}."
        ) from None


class Side(enum.StrEnum):
    influent = "influent"
    effluent = "effluent"


@app.command()
def inspect(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A table: text, a workbook or a MATLAB file."
        ),
    ],
    side: Annotated[
        Side | None,
        typer.Option(
            case_sensitive=False,
            help="Whose columns are meant; by default the influent's.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Give a reader's option, as in units.Q=m3/h. Repeatable.",
        ),
    ] = None,
) -> None:
    """Show what the reader makes of a file, and the options to paste into a config."""
    with _plain_errors():
        from .files import describe, typed_options

        options = typed_options(settings or ())
        print(describe(file, side=side.value if side else None, **options))


class Device(enum.StrEnum):
    cpu = "cpu"
    gpu = "gpu"


_Config = Annotated[
    str,
    typer.Argument(metavar="CONFIG", help="A TOML file, or a bundled config's name."),
]
_Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The folder for the result; by default results/<config name>.",
    ),
]
_Influent = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="Replace the influent that is scored, but not the warm-up."
    ),
]
_Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key, as in control.oxygen.setpoint=1.5. Repeatable.",
    ),
]
_Device = Annotated[
    Device | None,
    typer.Option(
        case_sensitive=False, help="Where to compute; by default a GPU if JAX has one."
    ),
]


@app.command()
def run(
    config: _Config,
    out: _Out = None,
    influent: _Influent = None,
    settings: _Settings = None,
    device: _Device = None,
) -> None:
    """Run a config, and store its summary, report, series and resolved config."""
    _carry_out(config, out, influent, settings or [], device)


@app.command()
def sweep(
    config: _Config,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="Vary a key, as in 'plant.inputs.Qw=[300, 400]'. Repeatable.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Of a Dask scheduler; by default the work stays here.",
        ),
    ] = None,
    out: _Out = None,
    influent: _Influent = None,
    settings: _Settings = None,
    device: _Device = None,
) -> None:
    """Run a config over a grid, a sample or seeds.

    After an interruption, the same command carries on.
    """
    varied = [f"sweep.vary.{each}" for each in vary or ()]
    settings = [*(settings or ()), *varied]
    _carry_out(config, out, influent, settings, device, scheduler, sweeping=True)


def _carry_out(
    config: str,
    out: Path | None,
    influent: str | None,
    settings: list[str],
    device: Device | None,
    scheduler: str | None = None,
    sweeping: bool = False,
) -> None:
    with _plain_errors(), contextlib.ExitStack() as stack:
        with _quick_imports():
            from .runtime import (
                ending_on_interrupt,
                keeping_traced_code,
                setup,
                use_device,
            )

            stack.enter_context(ending_on_interrupt(_INTERRUPTED))

            from ._experiment import carry_out
            from .results import Progress
            from .studies import load_config

        progress = Progress()
        stack.enter_context(progress.catching_warnings())
        setup(cache=True)
        stack.enter_context(keeping_traced_code())
        if device and not scheduler:
            use_device(device)
        loaded = load_config(config, settings, influent)
        if sweeping and not loaded.sweep:
            raise InputError(
                f"{config} has no [sweep] table. Add one, or use --vary or --set"
                " sweep.seeds=10."
            )
        path = out or Path("results") / find_config(config).stem
        result = carry_out(loaded, progress, path, scheduler, device and str(device))
    print(f"{result}\nReport: {result._report}")


@contextlib.contextmanager
def _quick_imports() -> Iterator[None]:
    """Spare the garbage collector the many small objects of imports and tracing."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(50_000)
        gc.enable()


@contextlib.contextmanager
def _plain_errors() -> Iterator[None]:
    """A sentence and an exit code in place of a traceback, unless WWTJAX_DEBUG=1."""
    try:
        yield
    except Exception as error:
        if os.environ.get("WWTJAX_DEBUG"):
            raise
        message, code = _explained(error)
        print(f"Error: {message}", file=sys.stderr)
        raise typer.Exit(code) from None


def _explained(error: Exception) -> tuple[str, int]:
    """The message and the exit code: 2 for the user's mistake, and 1 for a failure."""
    # No user's code has run unless the configs' package is loaded, which takes JAX.
    configs = sys.modules.get("wwtjax.config")
    if configs and (place := configs.blame(error)):
        return place, 2
    if isinstance(error, InputError):
        return str(error), 2
    if isinstance(error, NumericalError):
        return str(error), 1
    cause = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {cause} (WWTJAX_DEBUG=1 shows where.)", 1


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    app(prog_name="wwtjax")
