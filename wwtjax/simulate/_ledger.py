"""The form in which a run keeps its accounts. `_accounts.py` says which they are."""

from collections.abc import Mapping
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._errors import InputError, nearest

# Limits and tariffs are chosen after the run, and need to know when something happened.
_SLOTTED = ("effluent", "costs")


class Page(eqx.Module):
    """Accounts side by side in one array, since each array is a kernel to compile.

    Under `jit`, a page that no figure reads is not computed.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    values: Float[Array, "... name"]

    @classmethod
    def of(cls, values: Mapping[str, ArrayLike]) -> Self:
        columns = [jnp.asarray(value, float) for value in values.values()]
        return cls(tuple(values), jnp.stack(columns) if columns else jnp.zeros(0))


Pages = dict[str, Page]


class Ledger(eqx.Module):
    """What each account gained between each two recorded samples.

    The effluent and the costs divide that interval into equal slots, about a step long.
    The other accounts have one slot.
    """

    pages: Pages  # with the axes interval, slot and name

    @classmethod
    def of_steps(cls, steps: Pages, slots: int) -> Self:
        """One interval's, from pages whose first axis is its steps."""

        def summed(page: Page, count: int) -> Page:
            length, width = page.values.shape
            grouped = page.values.reshape(count, length // count, width)
            return Page(page.names, grouped.sum(axis=1))

        counts = {key: slots if key in _SLOTTED else 1 for key in steps}
        return cls({key: summed(page, counts[key]) for key, page in steps.items()})

    def names(self) -> list[str]:
        return [name for page in self.pages.values() for name in page.names]

    def amounts(self, name: str) -> Float[Array, "*run interval slot"]:
        """The integral of an account over each slot, in its unit times days."""
        for key in (*_SLOTTED, *self.pages):
            page = self.pages[key]
            if name in page.names:
                return page.values[..., page.names.index(name)]
        raise InputError(
            f"The run keeps no account of '{name}'. {nearest(name, self.names())} "
            "It keeps one of whatever a controller puts out as 'log_<name>'."
        )
