"""Build a market's model once, and change its offers in the arrays.

A skeleton is the market with one placeholder block for each holder and slot. Every real block enters the constraints
just as its placeholder does, so its column is a copy with its own size and price.
"""

import gc
import hashlib
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from pricemaker.solver.domain.market import Blocks, Contracts, Market
from pricemaker.solver.domain.purchases import Purchases
from pricemaker.solver.markets import packing
from pricemaker.solver.markets.labelling import labelled_matrix
from pricemaker.solver.markets.matrix import Family, MarketLP
from pricemaker.solver.markets.model import MarketModel, one_at_a_time, strict_linopy
from pricemaker.solver.programs.arrays import Ints, Names
from pricemaker.warehouse.process import cache

Formulation = Callable[[Market], MarketModel]
# In blocks. Only one such market stays in memory.
_LARGE = 50_000
_LIBRARIES = ("linopy", "xarray", "pandas", "numpy", "scipy")


def placeholders(slots: int, holders: int) -> Blocks:
    slot, holder = np.divmod(np.arange(slots * holders), holders)
    ones = np.ones(len(slot))
    return Blocks(slot, holder, np.full(len(slot), "1", object), ones, ones * 0, np.zeros(len(slot), bool))


def built(formulate: Formulation, skeleton: Market) -> MarketLP:
    """The labelled matrix, from memory or the cache if a market with the same equations had it built lately."""
    with one_at_a_time:
        return _built(formulate, _ByContent(skeleton))


def is_cached(formulate: Formulation, skeleton: Market) -> bool:
    """Whether it can be had without linopy."""
    key = _cache_key(formulate, _ByContent(skeleton))
    return key is not None and cache.read(key) is not None


class _ByContent:
    """A skeleton without what has no bearing on its equations."""

    def __init__(self, skeleton: Market) -> None:
        numbers = np.arange(len(skeleton.scenarios)).astype(str).astype(object)
        skeleton = replace(skeleton, scenarios=numbers, contracts=Contracts(), price_cap=None, first_period=1)
        skeleton = replace(skeleton, loads=replace(skeleton.loads, owner=None), purchases=Purchases(), observed=None)
        self.market = replace(skeleton, price_rule="lowest", price_targets=None, case_range=(0.0, 0.0))
        self.digest = hashlib.sha256(b"|".join(_content(self.market))).digest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByContent) and self.digest == other.digest


def _content(value: Any) -> Iterator[bytes]:
    if is_dataclass(value):
        for field in fields(value):
            yield from _content(getattr(value, field.name))
    elif isinstance(value, np.ndarray):
        yield str(value.shape).encode()
        yield "\0".join(value).encode() if value.dtype == object else value.tobytes()
    else:
        yield repr(value).encode()


def _cache_key(formulate: Formulation, key: _ByContent) -> bytes | None:
    if not cache.is_on() or len(key.market.supply) > _LARGE:
        return None
    return cache.made_with(("solver",), _LIBRARIES) + formulate.__module__.encode() + key.digest


@lru_cache(maxsize=4)
def _built(formulate: Formulation, key: _ByContent) -> MarketLP:
    if (cache_key := _cache_key(formulate, key)) and (content := cache.read(cache_key)):
        return packing.unpacked(content, key.market)
    if large := len(key.market.supply) > _LARGE:
        _built.cache_clear()
    with strict_linopy():
        clearing = labelled_matrix(formulate(key.market))
    if large:
        gc.collect()  # a linopy model refers to itself
    if cache_key:
        cache.write(cache_key, packing.packed(clearing))
    return clearing


def with_blocks(clearing: MarketLP, family: str, blocks: Blocks, names: Names, placeholder: Ints) -> MarketLP:
    """Put blocks in the place of a family's columns. `placeholder` is the position there of each one's original."""
    old = np.flatnonzero(clearing.of_family(clearing.columns, family))
    order = np.concatenate([np.arange(old[0]), old[placeholder], np.arange(old[-1] + 1, len(clearing.columns))])
    columns, new, program = clearing.columns[order], old[0] + np.arange(len(blocks)), clearing.program.part(order)
    columns.item[new] = np.arange(len(blocks))
    program.lower[new], program.upper[new] = blocks.lower, blocks.quantity
    program.cost[new] = blocks.price * clearing.slots.scale[columns.slot[new]] * (-1 if family == "demand" else 1)
    loads = blocks.holder if family == "demand" else None
    families = {**clearing.families, family: Family(names[blocks.holder], blocks.name, holders=loads)}
    return replace(
        clearing, families=families, program=program, columns=columns, injection=clearing.injection[:, order]
    )


def with_bids(clearing: MarketLP, bids: Blocks) -> MarketLP:
    loads = clearing.market.loads.names
    return with_blocks(clearing, "demand", bids, loads, bids.slot * len(loads) + bids.holder)
