"""The results of Fan, Yu, Yuan and Wang, Control and Decision 20(2), 2005."""

from collections.abc import Sequence

from ...results import Table
from ._cycles import Cycle, heading
from ._schema import SBRConfig

_METRICS = (
    "t_anaerobic",
    "t_aerobic",
    "t_anoxic",
    "BOD5",
    "COD",
    "SNH4",
    "TN",
    "TP_paper",
)
_BY_INFLUENT = {
    1: (1.1, 2.2, 1.0, 4.52, 57.00, 1.64, 17.36, 0.46),
    2: (1.3, 2.0, 1.0, 4.46, 57.05, 1.21, 14.97, 0.46),
    3: (1.5, 2.0, 1.0, 4.42, 56.88, 1.28, 15.09, 0.46),
}
# On influent 1: the best hours, and those found again with ±5 % on its ammonia and
# phosphate.
_BY_STEP = {
    0.25: ("1.25, 2.5, 1.25", "1.25, 2.25, 1.0"),
    0.1: ("1.1, 2.2, 1.0", "1.2, 2.3, 1.1"),
    0.05: ("1.1, 2.2, 1.0", "1.11, 2.23, 1.0"),
}


def _influents(config: SBRConfig) -> list[int]:
    """A series replaces the batches that the config calls the paper's."""
    return [] if config.influent else config.paper_influents[: len(config.batches)]


def beside_the_paper(config: SBRConfig, cycles: Sequence[Cycle]) -> list[Table]:
    """A table of any cycles whose influents the config says are the paper's."""
    rows = []
    for number, cycle in zip(_influents(config), cycles, strict=False):
        rows += [
            [f"Influent {number}, here", *map(cycle.metrics.get, _METRICS)],
            [f"Influent {number}, paper", *_BY_INFLUENT[number]],
        ]
    caption = (
        "Beside Fan et al. (2005), in g/m³. The paper gives no volume, KLa, sludge age"
        " or initial sludge. The bundled configs fit KLa and the exchange ratio to its"
        " ammonia and TN for influent 1, whose ammonia they take as 45.91 where 40.91"
        " is printed; influents 2 and 3 are predictions."
    )
    columns = ["", *(heading(name, config) for name in _METRICS[:-1]), "Paper's TP"]
    return [Table(columns, rows, caption)] if rows else []


def published_steps(config: SBRConfig, steps: Sequence[float]) -> list[Table]:
    """The paper's schedules for those of these steps that it tried."""
    if _influents(config)[:1] != [1]:  # it tried them on its first influent alone
        return []
    rows = [[f"{step:g}", *_BY_STEP[step]] for step in steps if step in _BY_STEP]
    caption = (
        "Fan et al. (2005): anaerobic, aerobic and anoxic hours. They give one schedule"
        " for the changed influent."
    )
    columns = ["Step (h)", "Best", "With ±5 % on ammonia and phosphate"]
    return [Table(columns, rows, caption)] if rows else []
