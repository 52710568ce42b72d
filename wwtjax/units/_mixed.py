"""Water that is mixed and does not react."""

from typing import Self

import equinox as eqx

from .._arrays import Scalar
from ._base import Site, Water


class Mixed(eqx.Module):
    concentrations: Water
    temperature: Scalar | None  # °C, if it varies

    @classmethod
    def like_feed(cls, site: Site) -> Self:
        return cls(site.concentrations, site.temperature if site.carries_heat else None)

    @property
    def celsius(self) -> Scalar:
        assert self.temperature is not None
        return self.temperature

    def fed(self, site: Site, dilution: Scalar) -> "Mixed":
        """The rate of change when the feed replaces this share of the water a day."""
        warming = None
        if site.carries_heat:
            warming = dilution * (site.temperature - self.celsius)
        return Mixed(dilution * (site.concentrations - self.concentrations), warming)
