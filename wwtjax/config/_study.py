"""The base of every study's config."""

from typing import Any, ClassVar, NamedTuple

from pydantic import Field, PrivateAttr

from .._errors import InputError
from ..control import Controllers
from ..influent import AbstractInfluent
from ..plants import AbstractPlant
from ._inputs import Inputs
from ._schema import Schema, Whole
from ._sweep import SweepConfig

FORMAT = 1


class Parts(NamedTuple):
    """What a config describes, in the order in which `simulate` takes it.

    Example: `simulate(*build_config("bsm1-pi"), days=14)`.
    """

    plant: AbstractPlant
    influent: AbstractInfluent  # the one that is scored
    controllers: tuple[Controllers, ...]  # in the order in which they act


class StudyConfig(Schema):
    """The keys that every config has."""

    influent_key: ClassVar[str] = "influent.source"  # what `--influent` sets

    format: Whole = FORMAT  # the version of the config's layout
    study: str  # what to run: one of the studies below
    description: str = ""  # one line, for `wwtjax list`
    seed: Whole = Field(default=0, ge=0, lt=2**31)  # of all noise and random draws
    sweep: SweepConfig | None = None  # makes the run a sweep over this config

    # as the user gave it, but with absolute paths and no sweep
    _written: dict[str, Any] = PrivateAttr(default={})
    _source: str = "The config"  # its file or name, for messages

    def parts(self, case: str | None) -> Parts:
        raise InputError(f"The study '{self.study}' describes no single plant.")

    def inputs(self) -> Inputs:
        """What a result of this config depends on."""
        return Inputs.of([self._written, self.sweep and self.sweep.model_dump()])
