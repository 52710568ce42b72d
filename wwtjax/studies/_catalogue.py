"""The studies by the names that configs give them."""

import dataclasses
import functools
from typing import Any

from .. import config as configs
from .._errors import InputError
from ..config import ConfigError, StudyConfig, plugin
from ..results import Progress, Result

_PACKAGE = "wwtjax.studies"


def _schema(study: Any) -> tuple[str, type[StudyConfig]]:
    name, module = plugin(_PACKAGE, study, "study")
    return name, module.Config


load_config = functools.partial(configs.load, _schema)
changed = functools.partial(configs.changed, _schema)


def run_study(config: StudyConfig, progress: Progress | None = None) -> Result:
    """Run the config's study. Its warnings join the result's notes."""
    progress = progress or Progress()
    _, module = plugin(_PACKAGE, config.study, "study")
    try:
        result: Result = module.run(config, progress)
    except ConfigError as error:
        raise InputError(f"{config._source}: {error}") from None
    headline = " ".join([result.headline, *progress.caveats])
    notes = list(dict.fromkeys([*result.notes, *progress.warnings]))
    return dataclasses.replace(result, headline=headline, notes=notes)
