"""One biomass that grows on BOD and decays, with Monod or first-order uptake."""

import abc
from typing import ClassVar

from jaxtyping import Array

from .._arrays import Parameter
from ._petersen import (
    AbstractKinetics,
    Component,
    Concentrations,
    Row,
    parameter,
    saturation,
    solid,
    soluble,
)


class AbstractBODKinetics(AbstractKinetics):
    """Uptake r = q(S) X DO / (Ko + DO), growth Y r and decay Kd X.

    The defaults are identified from the tables of Peng et al. (1998); see
    docs/periodic-control.md.

    Example: `class Haldane(AbstractBODKinetics)`, with its own parameters and `uptake`.
    """

    components: ClassVar[tuple[Component, ...]] = (
        solid("X", "g/m3", "Biomass"),
        soluble("S", "g BOD/m3", "Substrate"),
        soluble("DO", "g O2/m3", "Dissolved oxygen"),
    )
    oxygen: ClassVar[str] = "DO"
    substrate: ClassVar[str] = "S"
    raw_bod5: ClassVar[float] = 1.0  # since it counts in BOD

    Ko: Parameter = parameter(0.19697, "g O2/m3", "Half-saturation for oxygen")
    Y: Parameter = parameter(0.53304, "g/g BOD", "Yield of biomass")
    Kd: Parameter = parameter(0.026251, "1/d", "Decay rate of biomass")
    substrate_cod: Parameter = parameter(1.589, "g COD/g BOD", "COD of the substrate")
    biomass_cod: Parameter = parameter(1.42, "g COD/g", "COD of the biomass")

    @abc.abstractmethod
    def uptake(self, substrate: Array) -> Array:
        """q, the BOD that a unit of biomass takes up a day, with plenty of oxygen."""

    def rates(self, c: Concentrations) -> dict[str, Array]:
        return {
            "uptake": self.uptake(c.S) * saturation(c.DO, self.Ko) * c.X,
            "decay": self.Kd * c.X,
        }

    def stoichiometry(self) -> dict[str, Row]:
        return {
            "uptake": {
                "S": -1.0,
                "X": self.Y,
                "DO": self.Y * self.biomass_cod - self.substrate_cod,
            },
            "decay": {"X": -1.0, "DO": -self.biomass_cod},
        }

    def conserved(self) -> dict[str, Row]:
        return {"COD": {"X": self.biomass_cod, "S": self.substrate_cod, "DO": -1.0}}

    def composites(self) -> dict[str, Row]:
        return {"TSS": {"X": 1.0}, "BOD5": {"S": 1.0}}


class Monod(AbstractBODKinetics):
    """q = k S / (Ks + S). Example: `plants.CompleteMix(kinetics=Monod(Ks=60.0))`."""

    k: Parameter = parameter(1.5659, "g BOD/g/d", "Maximum uptake rate of substrate")
    Ks: Parameter = parameter(47.468, "g BOD/m3", "Half-saturation for substrate")

    def uptake(self, substrate: Array) -> Array:
        return self.k * saturation(substrate, self.Ks)


class FirstOrder(AbstractBODKinetics):
    """q = K S, for S far below Ks. The default equals `Monod` at S = 15 g/m3.

    Example: `plants.CompleteMix(kinetics=FirstOrder(K=0.03))`.
    """

    K: Parameter = parameter(0.025067, "m3/g/d", "First-order constant of uptake")

    def uptake(self, substrate: Array) -> Array:
        return self.K * substrate
