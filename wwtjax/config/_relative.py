"""Configs that a result holds, written so that they move with their study's folder."""

import os
import tomllib
from collections.abc import Collection
from pathlib import Path

import tomli_w

from ._toml import with_texts


def with_relative_paths(
    toml: str, inputs: Collection[str], source: str, folder: Path
) -> str:
    """A config that is to be stored in `folder`, by the study whose config is `source`.

    The study's folder is the nearest that holds both. The `inputs` within it are named
    from `folder`, and the others keep their absolute paths.
    """
    folder = folder.resolve()
    above_source = Path(source).resolve().parents
    shared = [each for each in (folder, *folder.parents) if each in above_source]
    if len(shared) < 2:  # they have at most the root in common
        return toml

    def relative(text: str) -> str:
        file = text if text in inputs else text.rpartition(":")[0]  # or "file.py:Class"
        if file not in inputs or not Path(file).is_relative_to(shared[0]):
            return text
        return Path(os.path.relpath(file, folder)).as_posix() + text.removeprefix(file)

    return tomli_w.dumps(with_texts(tomllib.loads(toml), relative))
