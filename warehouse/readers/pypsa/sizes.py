"""The capacities to clear with: as stated, as optimised, or without limit."""

from dataclasses import dataclass

import numpy as np
from pricemaker.warehouse.readers.pypsa.network import DIFFERS, Components, Floats, Network

_NOMINAL = {"generators": "p_nom", "storage_units": "p_nom", "stores": "e_nom", "links": "p_nom"}
_NOMINAL |= dict.fromkeys(("lines", "transformers"), "s_nom")


@dataclass(frozen=True)
class Sizes:
    by_kind: dict[str, Floats]
    # MW that no flow or output can reach.
    enough: float
    # Whether capacity is still to be built, without which limits on the whole system may be out of reach.
    unsolved: bool

    @classmethod
    def of(cls, network: Network, notes: list[str]) -> "Sizes":
        solved = any(network[kind].number(f"{nominal}_opt", 0).any() for kind, nominal in _NOMINAL.items())
        sizes, unsolved = {}, False
        for kind, nominal in _NOMINAL.items():
            components = network[kind]
            stated, extendable = components.number(nominal, 0), components.flag(f"{nominal}_extendable")
            components.reject(stated < 0, nominal, "it is negative. Give 0 or more.")
            fixed = components.number(f"{nominal}_set", np.nan)
            chosen = (
                components.number(f"{nominal}_opt", 0).clip(0) if solved else np.where(np.isnan(fixed), stated, fixed)
            )
            sizes[kind] = np.where(extendable, chosen, stated)
            if extendable.any():
                unsolved = not solved
                used = f"optimised {nominal}_opt" if solved else f"stated {nominal}"
                notes.append(
                    f"There is no capacity expansion ({nominal}_extendable) of {components.listed(extendable)}. "
                    f"The {used} is used, and costs nothing. {DIFFERS}"
                )
        loads = network["loads"]
        peak = np.abs(loads.over_time("p_set", 0) * loads.number("sign", -1)).sum(axis=1).max()
        others = np.concatenate(
            [sizes["generators"] * np.abs(network["generators"].number("sign", 1)), sizes["storage_units"]]
        )
        # A hundred times as much leaves room for the losses of links and storage.
        total = max(peak + others[others < 1e6].sum(), 1.0)
        return cls(sizes, float(10 ** np.ceil(np.log10(100 * total))), unsolved)

    def of_each(self, components: Components, scale: Floats | float = 1.0) -> Floats:
        """Finite ones. `scale` is the MW that one unit of the size stands for."""
        size = self.by_kind[components.kind]
        return np.where(np.isinf(size), self.enough / np.abs(scale), size)
