"""The experiments that a config describes, a folder for each family. Internal.

A study is a public module of a family, which a config names: `study = "adjoint-check"`
is `periodic/adjoint_check.py`. It holds `class Config(StudyConfig)` and
`run(config, progress) -> Result`.
"""

from ._catalogue import changed, load_config, run_study

__all__ = ["changed", "load_config", "run_study"]
