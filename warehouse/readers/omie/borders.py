"""Spain's borders: the limit to Portugal, and the exchange with France. Morocco and Andorra are among the bids."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.readers.omie.days import MINUTES_BY_COUNT, in_periods, period_number, timed
from pricemaker.warehouse.readers.omie.files import CAPACITIES, TOTALS, Files
from pricemaker.warehouse.readers.tables import sheets

SPAIN, PORTUGAL, FRANCE = "Spain", "Portugal", "France"
# In MW, where none is known. It is more than both countries use.
_NO_LIMIT = 100_000.0
# Flows out of Spain are positive.
_FIGURES = ("portugal_least", "portugal_most", "portugal_flow", "france_least", "france_most", "france_flow")
_BORDERS = {"2": "portugal", "3": "france"}
_OF_ONE_BORDER = "int_capacidad_inter_d_"
_Figure = tuple[str, str, float]
_MISSING = (
    "There is no capacidad_inter_pbc or pdbf_tot file for {}, so Spain and Portugal share one price and nothing is "
    "traded with France. On 21 days of 2025 that raised the mean error against the published prices from 0.04 to "
    "about 9 EUR/MWh, and the worst from 2 to 95. Put either file beside the bids."
)
_FROM_TOTALS = (
    "The borders of {} come from pdbf_tot, which has flows but no limits. The flow to Portugal is its limit where the "
    "published prices differ, and elsewhere there is none, so gains from filling that border are missed."
)


def read(files: Files, periods: pl.DataFrame, notes: list[str]) -> pl.DataFrame | None:
    """The periods with the figures of their borders, null where unknown. None if no day has a file."""
    days = set(periods["day"])
    capacities = _capacity_files(files, days, notes)
    totals = {day: [path] for day, path in files.of_days(TOTALS, days - set(capacities), notes).items()}
    for left, note in ((days - set(capacities) - set(totals), _MISSING), (totals, _FROM_TOTALS)):
        if left:
            notes.append(note.format(listing(map(str, sorted(left)))))
    parts = [_figures(day, paths, day in capacities) for day, paths in (capacities | totals).items()]
    if not parts:
        return None
    borders = in_periods(pl.concat(parts), periods, *_FIGURES)
    for day, paths in (capacities | totals).items():
        known = pl.coalesce("portugal_most", "portugal_flow") + pl.col("france_flow")
        if len(gaps := borders.filter(known.is_null(), day=day)["number"]):
            raise PricemakerError(
                f"{paths[0].name} lacks Portugal or France in period {listing(map(str, gaps))}. "
                "Download it again, or move it away."
            )
    return borders


def _capacity_files(files: Files, days: set[date], notes: list[str]) -> dict[date, list[Path]]:
    """One file has all of a day's borders, or else each has its own."""
    whole = files.of_days(CAPACITIES, days, notes, f"(?!{_OF_ONE_BORDER})")
    apart = [files.of_days(CAPACITIES, days - set(whole), notes, f"{_OF_ONE_BORDER}0?{code}_") for code in _BORDERS]
    portugal, france = apart
    for day in set(portugal) ^ set(france):
        found, lacking = (
            (portugal[day], f"{FRANCE}, border 3") if day in portugal else (france[day], f"{PORTUGAL}, border 2")
        )
        raise PricemakerError(f"{found.name} has one border only. Put the file of {lacking} beside it.")
    return {day: [path] for day, path in whole.items()} | {day: [portugal[day], france[day]] for day in portugal}


def _figures(day: date, paths: list[Path], has_limits: bool) -> pl.DataFrame:
    found = [figure for path in paths for figure in _figures_in(path, has_limits)]
    rows = pl.DataFrame(found, {"label": pl.String, "figure": pl.String, "mw": pl.Float64}, orient="row")
    by_period = rows.group_by(number=period_number("label")).agg(
        pl.col("mw").filter(pl.col("figure") == figure).last().alias(figure) for figure in _FIGURES
    )
    return timed(by_period.with_columns(day=day).with_columns(minutes=MINUTES_BY_COUNT))


def _figures_in(path: Path, has_limits: bool) -> list[_Figure]:
    lines = [[cell.strip() for cell in line.split(";")] for line in sheets.read_text(path)[0].splitlines()]
    try:
        return list(_capacities(lines) if has_limits else _totals(lines))
    except (ValueError, IndexError, KeyError, StopIteration, RuntimeError) as error:
        raise PricemakerError(f"{path.name} is not one of OMIE's border files ({error!r}). Move it away.") from error


def _number(cell: str) -> float:
    return float(cell.replace(".", "").replace(",", ".") or 0)


def _capacities(lines: list[list[str]]) -> Iterator[_Figure]:
    """The columns are period, day and border, then the capacity, use and room for imports, and those for exports."""
    for cells in lines:
        if border := _BORDERS.get(cells[2] if len(cells) > 2 else ""):
            yield cells[0], f"{border}_least", _number(cells[3])
            yield cells[0], f"{border}_most", _number(cells[6])
            yield cells[0], f"{border}_flow", _number(cells[4]) + _number(cells[7])


def _totals(lines: list[list[str]]) -> Iterator[_Figure]:
    """Iberia's (MI) net sales go to France, and Portugal's net purchases come from Spain."""
    labels = next(cells for cells in lines if cells[0].lower() == "total")
    rows = {(cells[0].lower(), cells[1]): cells for cells in lines if len(cells) > 1}
    for figure, country, way in (("france_flow", "MI", 1), ("portugal_flow", "PT", -1)):
        columns = zip(labels, rows["total ventas", country], rows["total compras", country], strict=False)
        for label, sold, bought in list(columns)[2:]:
            if label and (sold or bought):
                yield label, figure, round(way * (_number(sold) - _number(bought)), 6)


def link_tables(borders: pl.DataFrame, published: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Where the published prices differ the border was full, so a flow shows the limit in that direction."""
    dearer = (
        pl.col("price").filter(pl.col("zone") == PORTUGAL).sum() - pl.col("price").filter(pl.col("zone") == SPAIN).sum()
    )
    splits = published.filter(pl.len().over("period") == 2).group_by("period").agg(dearer=dearer)
    limits = borders.join(splits, on="period", how="left", maintain_order="left").select(
        "period",
        link=pl.lit(f"{SPAIN}-{PORTUGAL}"),
        min_mw=pl.coalesce("portugal_least", pl.when(pl.col("dearer") < 0).then("portugal_flow"), -_NO_LIMIT),
        capacity_mw=pl.coalesce("portugal_most", pl.when(pl.col("dearer") > 0).then("portugal_flow"), _NO_LIMIT),
    )
    link = limits.group_by("link").agg(pl.col("min_mw").min(), pl.col("capacity_mw").max().clip(0))
    return {"links": link.with_columns(from_bus=pl.lit(SPAIN), to_bus=pl.lit(PORTUGAL)), "link_limits": limits}


def with_france(borders: pl.DataFrame, prices: pl.DataFrame | None, notes: list[str]) -> dict[str, pl.DataFrame]:
    """France is a load in Spain, whose negative MW are imports. Returns its `demand`, and the `price_targets`."""
    rows = borders.with_columns(price=None) if prices is None else in_periods(prices, borders, "price")
    rows = rows.with_columns(pl.col("price").cast(pl.Float64), load=pl.lit(FRANCE))
    trades = pl.col("price").is_not_null() & pl.col("france_most").is_not_null()
    trading, held = rows.filter(trades), rows.filter(~trades & pl.col("france_flow").is_not_null())
    targets = rows.filter(~trades).drop_nulls("price").with_columns(bus=pl.lit(SPAIN))
    notes += _about_france(trading.height, held.height, targets.height, rows.height, prices is not None)
    blocks = (
        held.with_columns(block=pl.lit("published flow"), quantity_mw="france_flow", fixed=True),
        trading.with_columns(block=pl.lit("import limit"), quantity_mw="france_least", fixed=True),
        trading.with_columns(
            block=pl.lit("trade"), quantity_mw=pl.col("france_most") - pl.col("france_least"), fixed=False
        ),
    )
    demand = pl.concat(blocks).select("load", "block", "period", "quantity_mw", "price", "fixed")
    return {"demand": demand, "price_targets": targets}


def _about_france(trading: int, held: int, targets: int, periods: int, priced: bool) -> list[str]:
    notes = []
    if trading:
        notes.append(f"In {trading} periods France trades within its limits at its own price, which no offer moves.")
    if held:
        remedy = "" if priced else " With --border-prices and capacidad_inter_pbc, France trades at its price instead."
        notes.append(f"In {held} periods the flow to France stays as published, whatever is offered.{remedy}")
    if targets:
        notes.append(
            f"In {targets} periods France's limits are unknown, and its price only picks among the valid ones."
        )
    if priced and (lacking := periods - trading - targets):
        notes.append(f"The file of border prices lacks {lacking} of the {periods} periods.")
    return notes
