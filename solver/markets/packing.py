"""A market's labelled matrix as bytes and back. They hold plain arrays and JSON, so reading them runs no code."""

import io
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets.matrix import Family, Labels, MarketLP, Slots
from pricemaker.solver.programs.program import Program
from scipy import sparse

_RECORDS = {record.__name__: record for record in (MarketLP, Family, Labels, Slots, Program)}


def packed(clearing: MarketLP) -> bytes:
    """Without its market."""
    arrays: dict[str, Any] = {}

    def described(value: Any) -> tuple[str, Any]:
        if isinstance(value, Market):
            return "market", None
        if is_dataclass(value):
            return type(value).__name__, {field.name: described(getattr(value, field.name)) for field in fields(value)}
        if isinstance(value, Mapping):
            return "mapping", {name: described(member) for name, member in value.items()}
        if isinstance(value, sparse.csr_array):
            return "sparse", (value.shape, [described(part) for part in (value.data, value.indices, value.indptr)])
        if not isinstance(value, np.ndarray):
            return "plain", value
        if value.dtype == object:
            return "names", value.tolist()
        arrays[name := f"array_{len(arrays)}"] = value
        return "array", name

    layout, content = json.dumps(described(clearing)).encode(), io.BytesIO()
    np.savez(content, layout=np.frombuffer(layout, np.uint8), **arrays)
    return content.getvalue()


def unpacked(content: bytes, market: Market) -> MarketLP:
    arrays = np.load(io.BytesIO(content), allow_pickle=False)

    def made(kind: str, value: Any) -> Any:
        if kind == "mapping" or kind in _RECORDS:
            members = {name: made(*member) for name, member in value.items()}
            return members if kind == "mapping" else _RECORDS[kind](**members)
        if kind == "sparse":
            shape, parts = value
            return sparse.csr_array(tuple(made(*part) for part in parts), shape=tuple(shape))
        if kind == "names":
            return np.array(value, object)
        if kind == "array":
            return arrays[value]
        return market if kind == "market" else value

    clearing: MarketLP = made(*json.loads(arrays["layout"].tobytes()))
    return clearing
