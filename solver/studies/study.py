"""Solve a stored case and record the run."""

import json
import logging
import math
import tempfile
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache, cached_property
from importlib.metadata import version
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market, StoredCase
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.domain.settings import OPTIONS, REPLAYS, STRATEGIES, Settings
from pricemaker.solver.markets import energy
from pricemaker.solver.programs import modelling, passthrough
from pricemaker.solver.programs.control import Control, Progress, Reporter, interruption
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.tie_warnings import clearing_warnings
from pricemaker.solver.studies import cases, engine, facing, horizon, reuse, runs
from pricemaker.solver.studies.facing import Baseline
from pricemaker.solver.studies.given_offers import GivenOffers
from pricemaker.solver.studies.kept_file import keeps_the_file
from pricemaker.solver.studies.market_run import MarketRun, solve_market
from pricemaker.solver.studies.run import Run as Run
from pricemaker.solver.studies.verdicts import overrun, verdict
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.errors import PricemakerError, unknown
from pricemaker.warehouse.file.store import Rows
from pricemaker.warehouse.lookup import stored_or_loaded
from pricemaker.warehouse.summaries import findings, trust

_IDLE_FIRM = "--firm has no effect without a strategy. Add --strategy price."


@keeps_the_file
def solve(
    warehouse: Warehouse,
    case: str | Path,
    *,
    run: str | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Run:
    """Solve a case and store the result in `warehouse` as a run.

    `case` is a stored case's name, or else a bundled case or a path, which is then loaded. `run` names the result, and
    `scheduler` is the address of a Dask scheduler for a long horizon.
    `progress` is called with a line of text every few seconds. At `time_limit` or Ctrl-C
    a strategic solve stores its best answer so far, and `Run.stopped` is true if it has none.
    """
    settings = Settings.of(**options)
    loaded = stored_or_loaded(warehouse, case)
    for note in loaded.notes:
        logging.getLogger("pricemaker").warning("Warning: %s", note)
    study = Study(warehouse, loaded.name, progress)
    study.read_for(settings, scheduler)
    return study.run(settings, run, scheduler)


def _spelled_out(signature: Signature) -> Signature:
    """So that `help` and a notebook's completion show each option, with its default."""
    *named, _ = signature.parameters.values()
    options = (Parameter(name, Parameter.KEYWORD_ONLY, default=option.default) for name, option in OPTIONS.items())
    return signature.replace(parameters=[*named, *options])


solve.__signature__ = _spelled_out(Signature.from_callable(solve))  # type: ignore[attr-defined]
solve.__doc__ = f"{solve.__doc__}" + "".join(f"\n    `{name}`: {option.help}" for name, option in OPTIONS.items())


class Study:
    """One version of a case, read once for any number of runs."""

    def __init__(
        self, warehouse: Warehouse, case: str, progress: Progress | None = None, case_id: int | None = None
    ) -> None:
        self.warehouse, self.progress = warehouse, progress
        # All its solves share this, so that a Ctrl-C in any of them holds for the rest.
        self._interrupted = interruption()
        self._markets: dict[tuple[str, str], Market] = {}
        # One command's runs share a baseline even if it is unproven, so that they can be compared with each other.
        self._baselines: dict[Settings, Run] = {}
        # That of the baseline last solved here, which need not be read back.
        self._outcomes: dict[str, Outcome] = {}
        self._windows: dict[tuple[bool, bool], list[range]] = {}
        self.name, self.case_id = case, case_id or cases.case_id_of(warehouse, case)

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C or Cancel has come, and so should end a series of runs."""
        return self._interrupted.is_set()

    @interrupted.setter
    def interrupted(self, stopped: bool) -> None:
        if stopped:
            self._interrupted.set()
        elif self.interrupted:  # solves that have the old event stay stopped
            self._interrupted = interruption()

    @property
    def has_baseline(self) -> bool:
        return bool(self._baselines)

    def stoppable(self) -> AbstractContextManager[None]:
        """Within this block Ctrl-C sets `interrupted`, where it would otherwise abort."""
        return Control(interrupted=self._interrupted, report=Reporter(self.progress)).stopping_on_interrupt()

    @cached_property
    def case(self) -> StoredCase:
        return cases.read_case(self.warehouse, self.name, self.case_id, known=self.extent)

    @cached_property
    def extent(self) -> cases.Extent:
        return cases.extent(self.warehouse, self.case_id)

    @cached_property
    def has_observed_offers(self) -> bool:
        if "case" in vars(self):
            return self.case.market.observed is not None
        return cases.has_observed_offers(self.warehouse, self.case_id)

    def market(self, settings: Settings) -> Market:
        if (design := (settings.market, settings.uplift)) not in self._markets:
            self._markets[design] = engine.market_for(self.case, settings)
        return self._markets[design]

    def windows(self, settings: Settings, scheduler: str | None = None) -> list[range]:
        """The periods to solve apart, if the case is not to be solved whole."""
        if not horizon.splits(settings):
            return []
        if (kind := (scheduler is not None, settings.strategic)) not in self._windows:
            self._windows[kind] = horizon.windows(self.warehouse, self.case_id, *kind, self.extent)
        return self._windows[kind]

    def read_for(self, settings: Settings, scheduler: str | None) -> None:
        """All that a run needs, in one go, so that the file is free while it is solved."""
        if not self.windows(settings, scheduler):
            market = self.market(settings)
            if settings.strategic:
                self._stored_baseline(engine.baseline_settings(market, settings))

    def run(self, settings: Settings, name: str | None = None, scheduler: str | None = None) -> Run:
        """Ctrl-C holds from a strategy's baseline on, and until its run is stored."""
        with self.stoppable() if settings.strategic else nullcontext():
            return self._run(settings, name, scheduler)

    def _run(self, settings: Settings, name: str | None, scheduler: str | None) -> Run:
        if windows := self.windows(settings, scheduler):
            try:
                return self._in_windows(settings, windows, name, scheduler)
            except horizon.NotInWindowsError as reason:
                logging.getLogger("pricemaker").warning("Warning: %s", reason)
        elif scheduler:
            raise PricemakerError(
                "--scheduler spreads the energy market over its periods, at cost or for one risk-neutral firm's prices "
                "or quantities, if no ramp, storage or budget links them. Leave it out, or use `pricemaker sweep` "
                "with a day for each point."
            )
        firms = engine.firms_of(self.market(settings), settings)
        if settings.strategy in REPLAYS:
            raise PricemakerError(unknown("strategy", settings.strategy, STRATEGIES))
        self.prepare(settings, name)
        if not settings.strategic:
            solved = self._solve(settings)
            answer, plain = solved.answer, replace(settings, firms=(), units=(), pass_through=0.0)
            if firms:
                answer = replace(answer, warnings=(*answer.warnings, _IDLE_FIRM))
            return self.record_solved(plain, replace(solved, answer=answer), name)

        baseline, figures = self._baseline_for(settings, name)
        return self.record_solved(settings, self._solve(settings, figures), name, baseline)

    def ready_for(self, settings: Settings) -> tuple[str, Baseline]:
        """For a strategic run that is solved elsewhere: its baseline's name, and what it needs of that."""
        engine.firms_of(self.market(settings), settings)
        self.prepare(settings, None)
        return self._baseline_for(settings, None)

    def faced(self, settings: Settings, reserved: str | None = None) -> tuple[str, Market]:
        """The name of the run's baseline, and the market as its firms face it."""
        name, figures = self._baseline_for(settings, reserved)
        return name, facing.market_for(self.market(settings), settings, figures)

    def _baseline_for(self, settings: Settings, reserved: str | None) -> tuple[str, Baseline]:
        market = self.market(settings)
        firms, baseline = engine.firms_of(market, settings), self.baseline(settings, reserved)
        cleared = self._baselines[engine.baseline_settings(market, settings)]
        if self.interrupted and cleared.status == "time_limit":
            raise findings.StoppedError(
                f"stopped in the baseline, before the search began. The baseline so far is the run '{baseline}'."
            )
        if outcome := self._outcomes.get(baseline):
            return baseline, Baseline.of(outcome, firms, cleared.solve_seconds)
        buyers = (firm for firm in firms if facing.loads_of(market, firm).any())
        surplus = {firm.name: runs.surplus_per_hour(self.warehouse, baseline, firm.owners, market) for firm in buyers}
        profits = runs.scenario_profits(self.warehouse, baseline, firms[0].owners)
        return baseline, Baseline(profits, cleared.solve_seconds, surplus)

    def _solve(self, settings: Settings, baseline: Baseline | None = None) -> MarketRun:
        """Ctrl-C ends a search with its best answer. It aborts a plain LP, which has none."""
        market = self.market(settings)
        with self.stoppable() if settings.strategic or market.has_integers else nullcontext():
            return solve_market(market, settings, self.control, baseline)

    def _in_windows(self, settings: Settings, windows: list[range], name: str | None, scheduler: str | None) -> Run:
        self.prepare(settings, name)
        firms, baseline, stated = [], None, settings
        if settings.strategic:
            firms = [self.firm(settings, scheduler)]
            stated = replace(settings, price_cap=firms[0].cap, price_floor=firms[0].floor)
            plain = settings.at_cost(self.has_observed_offers)
            at_cost = self._stored_baseline(plain) or self.run(plain, self._baseline_name(plain, name), scheduler)
            self._baselines[plain], baseline = at_cost, at_cost.name
        began, control = time.perf_counter(), self.control(settings)
        with tempfile.TemporaryDirectory() as folder:
            found = horizon.solve(self.warehouse, self.case_id, windows, stated, Path(folder), scheduler, control)
            seconds = time.perf_counter() - began
            warnings = [*found.warnings, *overrun("This run", seconds, settings.time_limit)]
            verified, assumed = (found.verified_profit, found.assumed) if firms else (None, None)
            record = verdict(
                settings, firms, found.welfare, found.bound, found.ran_out, assumed, warnings, None, self.interrupted
            )
            record |= {"verified_profit": verified, "solve_seconds": min(found.seconds, seconds if firms else math.inf)}
            tables: dict[str, Rows] = {
                **found.files,
                **runs.owners_table({owner: firm.name for firm in firms for owner in firm.owners}),
            }
            return self._write(settings, record | {"total_seconds": seconds}, tables, name, baseline)

    def run_once(self, settings: Settings, proven: bool = True) -> Run:
        """Like `run`, unless a stored run can be reused. If it need not be `proven`, one that had as long will do."""
        return self.reusable(settings, proven) or self.run(settings)

    def cleared_once(self, plain: Settings, scheduler: str | None) -> Run:
        """A run at cost or as bid. One that is stored will do, even if a heuristic chose its orders."""
        if plain not in self._baselines:
            stored = self.reusable(plain, proven=False)
            self._baselines[plain] = stored or self.run(
                plain, None, scheduler if self.windows(plain, scheduler) else None
            )
        return self._baselines[plain]

    def use_as_baseline(self, run: Run, settings: Settings) -> None:
        """For runs with these settings, whatever their time limit."""
        self._baselines[settings.at_cost(self.has_observed_offers)] = run
        if not self.windows(settings):
            self._baselines[engine.baseline_settings(self.market(settings), settings)] = run

    def firm(self, settings: Settings, scheduler: str | None) -> Firm:
        if windows := self.windows(settings, scheduler):
            return horizon.firm_in(self.warehouse, self.case_id, windows, settings)
        return engine.firms_of(self.market(settings), settings)[0]

    def reusable(self, settings: Settings, proven: bool = True) -> Run | None:
        with self.warehouse.reading():
            row = reuse.find(self.warehouse, self.case_id, settings)
            row = row or (None if proven else reuse.find_unproven(self.warehouse, self.case_id, settings))
        return Run.from_row(row, self.warehouse) if row else None

    def replay(self, settings: Settings, offers: Offers, name: str | None, parent: str | None) -> Run:
        """Clear the market on given offers, as a new run."""
        self.prepare(settings, name)
        baseline, market = self.faced(settings, name)
        given = GivenOffers.of(market, settings, offers)
        answer = given.noted_in(engine.replayed(market, settings, given.offers, self.control(settings)))
        answer = facing.at_true_costs(self.market(settings), answer)
        return self.record(settings, answer, answer.solve_seconds, name, baseline, parent=parent, limits=given.limits)

    def prepare(self, settings: Settings, name: str | None) -> None:
        """Refuse now what would fail after a long solve."""
        passthrough.require_installed(settings.solver)
        if not self._has_cached_matrix(settings):
            modelling.load_linopy()
        if name is not None:
            runs.require_free_run_name(self.warehouse, name)

    def _has_cached_matrix(self, settings: Settings) -> bool:
        market = self._markets.get(("energy", settings.uplift)) if settings.market == "energy" else None
        return market is not None and energy.is_cached(market)

    def control(self, settings: Settings) -> Control:
        return replace(engine.control_for(settings, self.progress), interrupted=self._interrupted)

    def baseline(self, settings: Settings, reserved: str | None = None, solved: Answer | None = None) -> str:
        """The name of a run at cost, or as bid, on this version of the case. If none is stored, `solved` will do."""
        plain = engine.baseline_settings(self.market(settings), settings)
        if not self._stored_baseline(plain):
            run = MarketRun.of(solved) if solved else solve_market(self.market(settings), plain, self.control)
            name = self._baseline_name(plain, reserved)
            self._baselines[plain] = self.record(plain, run.answer, run.seconds, name, stopped=run.stopped)
            self._outcomes = {self._baselines[plain].name: run.answer.outcome}
        return self._baselines[plain].name

    def _baseline_name(self, plain: Settings, reserved: str | None) -> str | None:
        return None if reserved != self._default_name(plain) else f"{reserved}-baseline"

    def _stored_baseline(self, plain: Settings) -> Run | None:
        if plain not in self._baselines and (row := reuse.find(self.warehouse, self.case_id, plain)):
            self._baselines[plain] = Run.from_row(row, self.warehouse)
        return self._baselines.get(plain)

    def _baseline_warnings(self, name: str | None, answer: Answer, limit: float | None) -> list[str]:
        """What is in doubt in the baseline is in doubt in every comparison with it."""
        baseline = next((run for run in self._baselines.values() if run.name == name), None)
        if baseline is None:
            return []
        new = [text for text in baseline.warnings if not any(own.startswith(text) for own in answer.warnings)]
        warnings = [f"In the baseline: {text}" for text in new if text != _IDLE_FIRM]
        # Only a search for commitments or orders has a clock, and only one that was made for this run has spent it.
        if baseline.name in self._outcomes and answer.outcome.market.has_integers:
            warnings += overrun("The baseline", baseline.solve_seconds, limit)
        unproven = math.inf if baseline.bound is None else baseline.bound - baseline.objective
        if (doubt := unproven + answer.outcome.cleared.unproven) > 0.01:
            warnings.append(
                f"The {'orders accepted' if answer.outcome.market.orders else 'commitments'} here and in the baseline "
                f"may cost up to {doubt:,.2f} more than the cheapest. "
                "What differs between the two may come from that, and not from the offers."
            )
        return warnings

    def record_solved(
        self, settings: Settings, solved: MarketRun, name: str | None = None, baseline: str | None = None
    ) -> Run:
        late = overrun("This run", solved.seconds, settings.time_limit) if solved.extended else []
        answer = replace(solved.answer, warnings=(*solved.answer.warnings, *late))
        return self.record(settings, answer, solved.seconds, name, baseline, solved.stopped)

    def record(
        self,
        settings: Settings,
        answer: Answer,
        seconds: float,
        name: str | None = None,
        baseline: str | None = None,
        stopped: bool = False,
        parent: str | None = None,
        limits: Settings | None = None,
    ) -> Run:
        """`limits` has the floor and cap to record, where given offers pass the default ones."""
        firms = engine.firms_of(self.market(settings), limits or settings)
        warnings = [*answer.warnings, *clearing_warnings(answer.outcome)]
        if settings.strategy in REPLAYS and answer.outcome.market.has_integers:
            warnings += overrun("This run", seconds, settings.time_limit)
        warnings += self._baseline_warnings(baseline, answer, settings.time_limit)
        claim = answer.objective, answer.bound, stopped, answer.assumed
        record = verdict(settings, firms, *claim, warnings, answer.status, self.interrupted)
        record |= {"verified_profit": answer.verified_profit, "solve_seconds": answer.solve_seconds}
        record |= {"total_seconds": seconds}
        tables = runs.answer_tables(answer, {owner: firm.name for firm in firms for owner in firm.owners})
        return self._write(settings, record, tables, name, baseline, parent)

    def _write(
        self,
        settings: Settings,
        record: Mapping[str, Any],
        tables: Mapping[str, Rows],
        name: str | None,
        baseline: str | None = None,
        parent: str | None = None,
    ) -> Run:
        asked = {
            key: getattr(settings, key)
            for key in ("market", "strategy", "method", "solver", "cvar_weight", "cvar_alpha", "pass_through")
        }
        about = {"case_id": self.case_id, "options": settings.to_json(), "versions": _versions()}
        about["has_observed_offers"] = self.has_observed_offers
        links = runs.RunLinks(name or self._default_name(settings), name is not None, baseline, parent)
        row = runs.write_run(self.warehouse, links, {**asked, **about, **record}, tables)
        doubts = trust.doubts(trust.fits(self.warehouse, [row["run"]])) if baseline and self.warns_of_fit else []
        warnings = [*(row["warnings"] or "").splitlines(), *doubts]
        if findings.is_stopped(self.warehouse, row):
            warnings = [*findings.without_bounds(warnings), findings.STOPPED]
        return Run.from_row(row | {"warnings": "\n".join(warnings)}, self.warehouse)

    @cached_property
    def warns_of_fit(self) -> bool:
        """Whether a run is set against published prices. That takes time, which a series of runs may spare itself."""
        return cases.has_published_prices(self.warehouse, self.case_id)

    def _default_name(self, settings: Settings) -> str:
        risk = [f"cvar{settings.cvar_weight:g}"] if settings.cvar_weight else []
        passed = [f"pass{settings.pass_through:g}"] if settings.pass_through else []
        market = () if settings.market == "energy" else (settings.market,)
        return "-".join([self.name, *market, settings.strategy, *settings.firms, *risk, *passed])


@cache
def _versions() -> str:
    return json.dumps({package: version(package) for package in ("pricemaker", "linopy", "highspy", "duckdb")})
