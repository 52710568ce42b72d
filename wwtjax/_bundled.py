"""The bundled configs, and a config by its name.

This needs no JAX, so `list` and `init` answer at once.
"""

from pathlib import Path

from ._errors import InputError, nearest
from ._spelling import respelt


def bundled_folder() -> Path:
    """Within an installed package, and beside it in a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "configs"
    return installed if installed.is_dir() else package.parent / "configs"


def bundled_configs() -> dict[str, Path]:
    paths = {path.stem: path for path in bundled_folder().glob("*.toml")}
    return dict(sorted(paths.items()))


def find_config(name: str | Path) -> Path:
    """The file at this path, or else the bundled config of this name."""
    path = Path(name).expanduser()
    if path.exists() and not path.is_dir():
        return path
    bundled = bundled_configs()
    known = respelt(str(name), bundled)
    if known in bundled:
        return bundled[known]
    if path.is_dir():
        raise InputError(
            f"{name} is a folder. Name a config file, such as {path / 'config.toml'}."
        )
    if path.suffix or len(path.parts) > 1:
        raise InputError(
            f"There is no file {name}. `wwtjax list` shows the bundled configs."
        )
    nearby = [file.name for file in Path().glob("*.toml")]
    raise InputError(
        f"There is no file or bundled config '{name}'."
        f" {nearest(str(name), [*bundled, *nearby])}"
    )
