"""A user's own Polars or pandas frames, and dictionaries, as tables."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from pricemaker.warehouse.errors import PricemakerError

# A Polars or pandas frame, or a dictionary of columns. pandas is not imported for its type's sake.
Frame = Any


def as_polars(frame: Frame, name: str) -> pl.DataFrame:
    """The index of a pandas frame becomes a column if it has a name, or holds times."""
    try:
        if isinstance(frame, pl.LazyFrame):
            return frame.collect()
        if isinstance(frame, pl.DataFrame | Mapping):
            return pl.DataFrame(frame, strict=False)
        if hasattr(frame, "reset_index"):
            if frame.index.dtype.kind == "M" and frame.index.name is None:
                frame = frame.rename_axis("time")
            flat = frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
            mixed = {column: "string" for column, kind in flat.dtypes.items() if kind == "object"}
            return pl.DataFrame(pl.from_pandas(flat.astype(mixed)))
    except (pl.exceptions.PolarsError, TypeError, ValueError) as error:
        raise PricemakerError(f"{name} cannot be read as a table: {error}") from error
    raise PricemakerError(f"{name} must be a Polars or pandas frame, not a {type(frame).__name__}.")


@contextmanager
def as_files(frames: Mapping[str, Frame]) -> Iterator[Path]:
    """A folder of them, so that they are read and checked exactly as files are. Errors name them as they were given."""
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in frames.items():
            as_polars(frame, name).write_parquet(Path(folder) / f"{name}.parquet")
        try:
            yield Path(folder)
        except PricemakerError as error:
            raise PricemakerError(unfiled(error.args[0]).replace(Path(folder).name, "the mapping")) from error


def unfiled(text: str) -> str:
    return text.replace(".parquet", "")
