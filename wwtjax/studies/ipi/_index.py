"""The `[ipi]` table, and the IPI's breakdown in a report."""

from collections.abc import Mapping
from typing import Any, Literal

from jaxtyping import ArrayLike
from pydantic import Field, field_validator

from ... import metrics
from ..._errors import InputError
from ...config import NonNegative, Schema, with_keys
from ...metrics import ENERGY_SHARES
from ...results import Bars, Chart, Panel, Section, Table
from ...simulate import Run

_PERMITS = {"1A": metrics.GB_1A, "1B": metrics.GB_1B, "BSM1": metrics.BSM1_PERMIT}
_PERMITS_IN_WORDS = {
    "1A": "class 1A of GB 18918-2002",
    "1B": "class 1B of GB 18918-2002",
    "BSM1": "BSM1's permit",
}
_UNDOSED_IN_WORDS = {"zero": "counts as 0", "omit": "is left out", "one": "counts as 1"}
_LIMITED = ("TSS", "COD", "BOD5", "SNH", "SNO", "Ntot", "TP")
_LEVELS = {
    "EQ": ("Effluent quality (EQ)", 1 / 6),
    "CS": ("Cost (CS)", 1 / 6),
    "CV": ("Tracking (CV)", 1 / 6),
    "MV": ("Actuators (MV)", 1 / 4),
    "EV": ("Effluent's variation (EV)", 1 / 4),
}
LABELS = {"IPI": "IPI"} | {name: label for name, (label, _) in _LEVELS.items()}
_INDICATORS = ("eq1", "eq2", "ENE", "CON", "TF", "CF", "CR", "PV", "VC")
_INDICATORS_IN_WORDS = (
    "The nine indicators below them: whether and how often the permit is broken (eq1,"
    " eq2), energy and chemicals (ENE, CON), time off the set-point (TF), how often and"
    " how far the actuators move (CF, CR), and the effluent's peak and variance (PV,"
    " VC)."
)


class IPIConfig(Schema):
    """The permit, and the choices that the paper leaves open."""

    permit: Literal["1A", "1B", "BSM1"] | dict[str, NonNegative] = Field(
        default="1A",
        description="A class of GB 18918-2002, BSM1's permit, or limits in g/m3.",
    )
    shares: dict[str, NonNegative] = Field(
        default={},
        validate_default=True,
        description="Of the plant's energy: aeration, mixing, recycle and sludge.",
    )
    undosed: Literal["zero", "omit", "one"] = Field(
        default="zero",
        description=(
            "The ratio of a chemical that is dosed neither with nor without control."
        ),
    )
    loops: Literal["mean", "worst"] = Field(
        default="mean", description="How TF and CF combine several loops."
    )
    tracking: Literal["actual", "measured"] = Field(
        default="actual",
        description=(
            "Whether a simulated loop is judged on its signal or on its sensor's"
            " reading."
        ),
    )

    @field_validator("permit", mode="before")
    @classmethod
    def _limits(cls, permit: object) -> object:
        if not isinstance(permit, dict):
            return permit
        if not permit:
            raise InputError(f"Give limits for some of {', '.join(_LIMITED)}.")
        return with_keys(permit, _LIMITED, "limit")

    @field_validator("shares")
    @classmethod
    def _over_defaults(cls, shares: dict[str, float]) -> dict[str, float]:
        return {**ENERGY_SHARES, **with_keys(shares, ENERGY_SHARES, "use of energy")}

    def limits(self) -> Mapping[str, ArrayLike]:
        return self.permit if isinstance(self.permit, dict) else _PERMITS[self.permit]

    def choices(self) -> dict[str, Any]:
        """The keywords of `metrics.ipi_of_series`."""
        return self.model_dump(include={"shares", "undosed", "loops"})

    def score(self, run: Run, without_control: Run) -> dict[str, float]:
        return metrics.ipi(
            run,
            without_control,
            self.limits(),
            tracking=self.tracking,
            **self.choices(),
        )

    def describe(self) -> str:
        permit = "the config's own permit"
        if not isinstance(self.permit, dict):
            permit = _PERMITS_IN_WORDS[self.permit]
        shares = ", ".join(f"{name} {share:g}" for name, share in self.shares.items())
        undosed = _UNDOSED_IN_WORDS[self.undosed]
        loops = "the mean of the loops" if self.loops == "mean" else "the worst loop"
        note = (
            f"IPI: against {permit}, with the shares of energy taken as {shares}. A"
            f" chemical that nobody doses {undosed}, and TF and CF are those of"
            f" {loops}."
        )
        if self.tracking == "measured":
            note += " Tracking is judged on the sensors' readings."
        return note


def ipi_section(cases: Mapping[str, Mapping[str, float]]) -> Section:
    parts = {
        text: [share * found[name] for found in cases.values()]
        for name, (text, share) in _LEVELS.items()
    }
    bars = Bars(list(cases), parts, stacked=True, horizontal=True)

    def table(names: tuple[str, ...], caption: str) -> Table:
        rows = [
            [case, *(f"{found[name]:.3f}" for name in names)]
            for case, found in cases.items()
        ]
        return Table(["", *names], rows, caption)

    panel = Panel([bars], x="IPI (lower is better)")
    blocks = [
        Chart([panel], height=0.7 + 0.3 * len(cases)),
        table((*_LEVELS, "IPI"), "The five levels of Zheng et al. (2009)."),
        table(_INDICATORS, _INDICATORS_IN_WORDS),
    ]
    return Section("Integrated performance index", blocks)
