"""Where the modules and names of released versions are now. Programs that use the old ones keep working.

Paths are below `pricemaker.solver`. No new module may take an old path.
"""

import pkgutil
import sys
from importlib import import_module
from types import ModuleType

# A module that was split has several successors. A package takes its modules along.
MODULES = {
    "arrays": ["programs.arrays"],
    "bilevel.search": ["bilevel.support"],
    "bilevel.zones": ["bilevel.price_groups"],
    "cluster": ["studies.cluster"],
    "control": ["programs.control"],
    "engine": ["studies.engine"],
    "foresight": ["studies.foresight"],
    "horizon": ["studies.horizon"],
    "market": ["domain.market"],
    "markets.admm": ["clearing.admm"],
    "markets.auction": ["clearing.auction"],
    "markets.clearing": ["markets.matrix"],
    "markets.designs": ["clearing.designs"],
    "markets.fleet": ["domain.fleet"],
    "markets.lazy": ["clearing.lazy"],
    "markets.outcome": ["clearing.outcome"],
    "markets.pricing": ["clearing.pricing"],
    "markets.reduction": ["clearing.reduction"],
    "markets.shortfall": ["clearing.shortfall"],
    "markets.stages": ["domain.stages"],
    "markets.uplift": ["clearing.uplift"],
    "monitoring": ["studies.ranking", "studies.mitigation"],
    "network": ["domain.network"],
    "offers": ["domain.offers"],
    "regulation": ["studies.certification", "studies.structures"],
    "risk": ["domain.risk"],
    "settings": ["domain.settings"],
    "storage": ["studies.cases", "studies.runs", "studies.reuse"],
    "strategies.price.cautious": ["strategies.price.risk_averse"],
    "strategies.prices": ["strategies.price.any_market"],
    "strategies.quantity.cautious": ["strategies.quantity.risk_averse"],
    "strategies.stages": ["strategies.price.stages"],
    "study": ["studies.study"],
    "sweeps": ["studies.sweeps"],
    "trading": ["studies.evaluation", "studies.information_value", "studies.risk_frontier"],
    "verification": ["strategies.verification"],
    "whatif": ["studies.whatif"],
}
# A name that starts with a dot is in the same module or class as the old one.
NAMES = {
    "bilevel.follower:Follower.zones": ".price_groups",
    "bilevel.price_groups:PriceGroups.zone": "retired:zone",
    "bilevel.price_groups:Zones": "retired:Zones",
    "bilevel.support:add_support": "retired:add_support",
    "bilevel.widening:Found": "bilevel.result:Result",
    "bilevel.widening:Point": "bilevel.result:Incumbent",
    "bilevel.widening:best_revenue": "retired:best_revenue",
    "clearing.auction:Steering": ".FixedDispatch",
    "clearing.lazy:applies": "clearing.auction:clears_lazily",
    "clearing.pricing:Favour": ".OptimisticTieBreak",
    "domain.market:Market.has_budgets": "retired:has_budgets",
    "domain.market:Market.is_coupled": "retired:is_coupled",
    "domain.market:Market.periods_are_linked": "retired:periods_are_linked",
    "markets.energy:settle": "clearing.settlement:settle_energy",
    "markets.matrix:Clearing": ".MarketLP",
    "markets.matrix:MarketLP.has_limits": "retired:has_limits",
    "markets.matrix:SIDES": "retired:SIDES",
    "markets.stores:settle": "clearing.settlement:settle_stores",
    "markets.two_stage:settle": "clearing.settlement:settle_two_stage",
    "programs.arrays:MW_TOLERANCE": "programs.tolerances:MW_TOLERANCE",
    "programs.arrays:PRICE_TOLERANCE": "programs.tolerances:PRICE_TOLERANCE",
    "programs.builder:Builder.either": ".complementary",
    "strategies.orders.proposals:best_markup": ".best_markup_against_orders",
    "strategies.orders.proposals:best_prices": ".best_prices_against_orders",
    "strategies.orders.proposals:best_quantities": ".best_quantities_against_orders",
    "strategies.orders.search:Trials": "retired:OrdersTrials",
    "strategies.periods:Solved": ".SolvedParts",
    "strategies.price.curve_path:best_curve": "retired:best_curve",
    "strategies.price.engines:Part": "retired:Part",
    "strategies.price.engines:engine_for": "retired:engine_for",
    "strategies.price.program:Route": "bilevel.mpec:Form",
    "strategies.price.stages.program:has_merit_orders": "retired:has_merit_orders",
    "strategies.price.stages.strategy:Solved": ".PartResults",
    "strategies.price.stages.strategy:best_prices": ".best_two_stage_prices",
    "strategies.price.strategy:best_prices": ".best_energy_prices",
    "strategies.quantity.large:applies": "retired:withholds_as_prices",
    "strategies.verification:best_in_each_period": "retired:best_in_each_period",
    "strategies.verification:pivotal_warning": "strategies.pivotal:pivotal_warning",
    "strategies.verification:verified_answer": "retired:verified_answer",
    "studies.horizon:Solved": ".SolvedWindow",
    "studies.sweeps.runner:Solved": ".MarketRun",
}


def keep_old_paths() -> None:
    for old, new in NAMES.items():
        holder, name = _holder_and_name(old)
        source, new_name = (holder, new[1:]) if new.startswith(".") else _holder_and_name(new)
        setattr(holder, name, getattr(source, new_name))
    for old, successors in MODULES.items():
        modules = [_module(path) for path in successors]
        _register(old, modules[0] if len(modules) == 1 else _merged(old, modules))
        for inner in pkgutil.iter_modules(getattr(modules[0], "__path__", [])):
            _register(f"{old}.{inner.name}", _module(f"{successors[0]}.{inner.name}"))


def _holder_and_name(path: str) -> tuple[object, str]:
    """The module or class that holds `module:name` or `module:Class.name`, and the name."""
    module, _, inner = path.partition(":")
    owner, _, name = inner.rpartition(".")
    return pkgutil.resolve_name(f"{__package__}.{module}:{owner}"), name


def _module(path: str) -> ModuleType:
    return import_module(f"{__package__}.{path}")


def _merged(path: str, successors: list[ModuleType]) -> ModuleType:
    merged = ModuleType(f"{__package__}.{path}")
    for module in successors:
        vars(merged).update({name: value for name, value in vars(module).items() if not name.startswith("__")})
    return merged


def _register(path: str, module: ModuleType) -> None:
    parent, name = f"{__package__}.{path}".rsplit(".", 1)
    sys.modules[f"{parent}.{name}"] = module
    setattr(sys.modules[parent], name, module)
