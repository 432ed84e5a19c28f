"""The run that a chart is about, with its units and its words."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import polars as pl
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.errors import PricemakerError, unknown
from pricemaker.warehouse.summaries import findings, positions, trust

if TYPE_CHECKING:
    from pricemaker.solver import Run

AnyRun: TypeAlias = "Run | Subject"


@dataclass(frozen=True)
class Subject:
    # Its row of `runs`.
    row: dict[str, Any]
    warehouse: Warehouse = field(default_factory=Warehouse)

    @classmethod
    def of(cls, run: AnyRun) -> "Subject":
        return run if isinstance(run, Subject) else cls.named(run.warehouse, run.name)

    @classmethod
    def named(cls, warehouse: Warehouse, name: str) -> "Subject":
        for row in warehouse.query("select * from runs where run = ?", [name]).rows(named=True):
            return cls(row, warehouse)
        raise PricemakerError(unknown("run", name, warehouse.runs()["run"]))

    @cached_property
    def case_is_replaced(self) -> bool:
        return not self.query("select 1 from runs join case_names using (case_id) where run = $1").height

    def query(self, sql: str, *more: object) -> pl.DataFrame:
        """$1 is the run's name."""
        return self.warehouse.query(sql, [self.name, *more])

    @property
    def name(self) -> str:
        return str(self.row["run"])

    @property
    def baseline(self) -> str | None:
        return self.row["baseline_run"] and str(self.row["baseline_run"])

    @cached_property
    def finding(self) -> findings.Finding:
        return findings.of_run(self.warehouse, self.row)

    @cached_property
    def stopped(self) -> bool:
        """Whether its search stopped before it found an answer, so that it has no figures to show."""
        return findings.is_stopped(self.warehouse, self.row)

    @cached_property
    def buyers(self) -> pl.DataFrame:
        """Its strategic firms that own loads."""
        return positions.buyers(self.warehouse, [self.name])

    @property
    def buys(self) -> bool:
        return bool(self.baseline and self.buyers.height)

    def strategic(self) -> "Subject":
        if not self.baseline:
            raise PricemakerError(f"run '{self.name}' has no baseline to be set against. Name a strategic run.")
        return self

    @cached_property
    def periods(self) -> pl.DataFrame:
        """With each one's start and a label for people."""
        return self.query(
            """select distinct period, start_utc,
            coalesce(strftime(start_utc, '%Y-%m-%d %H:%M UTC'), 'period ' || period) as label
            from run_weights where run = $1 order by period"""
        )

    @property
    def dated(self) -> bool:
        return not self.periods["start_utc"].has_nulls()

    @cached_property
    def scenarios(self) -> list[str]:
        return self.query("select distinct scenario from run_weights where run = $1 order by 1")["scenario"].to_list()

    @cached_property
    def buses(self) -> int:
        return int(self.query("select count(*) from runs join input_buses using (case_id) where run = $1").item())

    def telling_slot(self, congested: bool = False) -> tuple[str, int]:
        """The scenario and period in which strategy gains most, or else prices are highest.

        With `congested`, first that in which the lines' shadow prices are largest.
        """
        rankings = [
            *["select scenario, period, sum(abs(shadow_price)) as size from flows where run = $1 and congested"]
            * congested,
            *["select scenario, period, sum(net_gain) as size from period_net_gains where run = $1"]
            * bool(self.baseline),
            "select scenario, period, avg(price) as size from prices where run = $1",
        ]
        found = (
            self.query(f"{sql} group by all order by size.round(4) desc, period, scenario limit 1") for sql in rankings
        )
        scenario, period, _ = next(rows.row(0) for rows in found if rows.height)
        return scenario, period

    def slot(self, scenario: str | None, period: int | None, congested: bool = False) -> tuple[str, int]:
        if period is not None and period not in self.periods["period"]:
            raise PricemakerError(f"the run has no period {period}. Give 1 to {self.periods.height}.")
        if scenario is not None and scenario not in self.scenarios:
            raise PricemakerError(unknown("scenario", scenario, self.scenarios))
        usual = (scenario, period) if scenario and period else self.telling_slot(congested)
        return scenario or usual[0], period or usual[1]

    def says(self, text: str) -> str:
        """Our own words about costs, for a case in which they may be bids."""
        return trust.worded(text, self.row["costs_are_bids"])

    def as_baseline(self, text: str) -> str:
        """The same for words about the offers of its baseline, which may be the observed ones."""
        return trust.worded(text, trust.is_as_bid(self.row))

    def in_money(self, label: str) -> str:
        return f"{label} ({self.row['currency']})" if self.row["currency"] else label

    def amount(self, value: float, decimals: int = 0) -> str:
        return f"{value:z,.{decimals}f} {self.row['currency'] or ''}".strip()

    @property
    def per_mwh(self) -> str:
        return f"{self.row['currency']}/MWh" if self.row["currency"] else "per MWh"
