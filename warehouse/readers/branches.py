"""Branches that other formats allow, in the terms of ours: closed switches, angle limits, and lossy two-way links."""

import polars as pl
from pricemaker.warehouse.errors import listing

_LEAST_REACTANCE = 1e-9


def named_by_ends(start: str, end: str) -> pl.Expr:
    """A branch is named from-to, and a parallel circuit gets #2, #3 and so on."""
    ends, circuit = pl.format("{}-{}", start, end), pl.col(start).cum_count().over(start, end)
    return pl.when(circuit == 1).then(ends).otherwise(pl.format("{}#{}", ends, circuit))


def with_switches(lines: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """A branch without reactance holds its two buses at one angle. A millionth of the usual reactance does so too."""
    switch = pl.col("reactance").abs() < _LEAST_REACTANCE
    if not len(names := lines.filter(switch)["line"]):
        return lines
    usual = lines.select(pl.col("reactance").abs().filter(~switch).median()).item() or 1.0
    small = max(float(f"{usual / 1e6:.1g}"), _LEAST_REACTANCE)
    notes.append(f"Branches of zero reactance are closed switches, and got {small:g} per unit: {listing(names)}.")
    return lines.with_columns(reactance=pl.when(switch).then(small).otherwise("reactance"))


def with_angle_limits(lines: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """A limit on the angle across a line, `least_degrees` or `most_degrees` where not null, is one on its flow.

    The wider of the two limits on flow becomes its capacity. A tighter one the other way is a side constraint.
    """
    degrees = (pl.col("least_degrees").fill_null(-float("inf")), pl.col("most_degrees").fill_null(float("inf")))
    ends = [100 / pl.col("reactance") * (end - pl.col("phase_shift_degrees").fill_null(0)).radians() for end in degrees]
    lines = lines.with_columns(forward=pl.max_horizontal(ends), backward=-pl.min_horizontal(ends))
    capacity = pl.min_horizontal(pl.max_horizontal("forward", "backward").clip(0), "capacity_mw")
    lines = lines.with_columns(capacity_mw=pl.when(capacity.is_finite()).then(capacity))
    tighter = pl.concat(
        lines.filter(pl.col(way) < pl.col("capacity_mw").fill_null(float("inf")) - 1e-9).select(
            "line", name=pl.format(f"angle of {{}}, {way}", "line"), maximum=way, factor=factor
        )
        for way, factor in (("forward", 1.0), ("backward", -1.0))
    )
    return {"lines": lines, "side_constraints": tighter, "side_terms": tighter}


def one_way_each(links: pl.DataFrame, limits: pl.DataFrame | None = None) -> dict[str, pl.DataFrame]:
    """A link with losses or a cost that can run backwards gets a second link, which undoes exactly what it does."""
    two_way = (pl.col("min_mw") < 0) & ((pl.col("efficiency") != 1) | (pl.col("cost") != 0))
    split = links.filter(two_way).select("link", back_by="efficiency")

    def parted(rows: pl.DataFrame, **mirrored: pl.Expr | str) -> pl.DataFrame:
        rows, least, most = (
            rows.join(split, on="link", how="left", maintain_order="left"),
            pl.col("min_mw"),
            pl.col("capacity_mw"),
        )
        back = rows.drop_nulls("back_by").with_columns(
            link=pl.col("link") + " back",
            capacity_mw=(-least).clip(0) * pl.col("back_by"),
            min_mw=(-most).clip(0) * pl.col("back_by"),
            **mirrored,
        )
        whole = pl.col("back_by").is_null()
        forward = rows.with_columns(pl.when(whole).then(end).otherwise(end.clip(0)) for end in (least, most))
        return pl.concat([forward, back])

    reverse = {"efficiency": 1 / pl.col("efficiency"), "cost": -pl.col("cost") / pl.col("efficiency")}
    frames = {
        "links": parted(links, from_bus="to_bus", to_bus="from_bus", **reverse).with_columns(
            pl.col("capacity_mw").clip(0)
        )
    }
    return frames if limits is None else frames | {"link_limits": parted(limits)}
