-- grain: One row per run: what was asked, and how good the answer is.
-- topic: Cases and runs, place 20, start here
create or replace view runs as
select
    names.run,
    versions.case_name,
    records.market,
    records.strategy,
    records.firm,
    records.method,
    records.status,
    records.objective,
    records.bound,
    records.gap,
    records.verified_profit,
    records.solve_seconds,
    records.total_seconds,
    baselines.run as baseline_run,
    parents.run as parent_run,
    records.warnings,
    records.price_cap,
    records.price_floor,
    records.cvar_weight,
    records.cvar_alpha,
    records.dual_bounds,
    records.solver,
    records.options,
    records.versions,
    versions.currency,
    records.solved_at,
    records.case_id,
    records.run_id,
    records.format_version,
    versions.costs_are_bids,
    records.pass_through,
    records.has_observed_offers
from run_names as names
inner join run_records as records on names.run_id = records.run_id
inner join case_versions as versions on records.case_id = versions.case_id
left join run_names as baselines on records.baseline_id = baselines.run_id
left join run_names as parents on records.parent_id = parents.run_id;

create or replace macro run_weights_of(chosen) as table
    select
        runs.run,
        scenarios.scenario,
        scenarios.period,
        scenarios.start_utc,
        scenarios.probability,
        scenarios.hours,
        scenarios.weight
    from query_table(chosen) as runs
    inner join input_scenarios as scenarios on runs.case_id = scenarios.case_id;

-- grain: One row per run, scenario and period, with the weight that it has in totals.
-- topic: Building blocks, place 10
create or replace view run_weights as from run_weights_of('run_keys');

create or replace macro run_units_of(chosen) as table
    select
        runs.run,
        units.unit,
        units.owner,
        units.bus,
        units.kind,
        units.case_id,
        runs.market,
        owners.firm is not null as strategic
    from query_table(chosen) as runs
    inner join input_units as units on runs.case_id = units.case_id
    left join run_owners as owners on runs.run_id = owners.run_id and units.owner = owners.owner;

-- grain: One row per run and unit.
-- topic: Building blocks, place 20
-- labels: technology
create or replace view run_units as from run_units_of('run_keys');

create or replace macro prices_of(chosen) as table
    select
        names.run,
        stored.stage,
        stored.scenario,
        stored.period,
        stored.bus,
        stored.price,
        stored.lowest_valid_price,
        stored.highest_valid_price
    from run_prices as stored
    inner join query_table(chosen) as names on stored.run_id = names.run_id;

-- grain: One row per run, stage, scenario, period and bus.
-- topic: Market results, place 10, start here
-- labels: start_utc
create or replace view prices as from prices_of('run_keys');

create or replace macro dispatch_of(chosen) as table
    select
        runs.run,
        stored.stage,
        stored.scenario,
        stored.period,
        stored.unit,
        units.owner,
        units.bus,
        stored.mw,
        stored.offered_mw,
        stored.cost_per_hour,
        stored.side_payment_per_hour
    from run_dispatch as stored
    inner join query_table(chosen) as runs on stored.run_id = runs.run_id
    inner join input_units as units on runs.case_id = units.case_id and stored.unit = units.unit;

-- grain: One row per run, stage, scenario, period and unit.
-- topic: Market results, place 20, start here
-- labels: start_utc, technology
create or replace view dispatch as from dispatch_of('run_keys');

create or replace macro consumption_of(chosen) as table
    select
        runs.run,
        stored.stage,
        stored.scenario,
        stored.period,
        stored.load,
        loads.bus,
        stored.mw,
        stored.value_per_hour
    from run_consumption as stored
    inner join query_table(chosen) as runs on stored.run_id = runs.run_id
    inner join input_loads as loads on runs.case_id = loads.case_id and stored.load = loads.load;

-- grain: One row per run, stage, scenario, period and load.
-- topic: Market results, place 30
-- labels: start_utc
create or replace view consumption as from consumption_of('run_keys');

create or replace macro flows_of(chosen) as table
    select
        runs.run,
        stored.stage,
        stored.scenario,
        stored.period,
        stored.line,
        lines.from_bus,
        lines.to_bus,
        stored.mw,
        stored.mw * lines.efficiency as received_mw,
        stored.mw * lines.cost as cost_per_hour,
        lines.kind,
        coalesce(limits.min_mw, lines.min_mw) as min_mw,
        coalesce(limits.capacity_mw, lines.capacity_mw) as capacity_mw,
        stored.shadow_price,
        abs(stored.shadow_price) > 1e-6 as congested
    from run_flows as stored
    inner join query_table(chosen) as runs on stored.run_id = runs.run_id
    inner join input_branches as lines on runs.case_id = lines.case_id and stored.line = lines.line
    left join case_link_limits as limits
        on runs.case_id = limits.case_id and stored.line = limits.link and stored.period = limits.period;

-- grain: One row per run, stage, scenario, period and line.
-- topic: Market results, place 40
-- labels: start_utc
create or replace view flows as from flows_of('run_keys');

-- grain: What a storage unit charges, discharges and holds in a run, scenario and period.
-- topic: Market results, place 70
-- labels: start_utc, technology
create or replace view storage_levels as
select
    names.run,
    stored.scenario,
    stored.period,
    stored.unit,
    stored.charge_mw,
    stored.discharge_mw,
    stored.level_mwh,
    stored.inflow_mw,
    stored.spill_mw
from run_storage as stored
inner join run_names as names on stored.run_id = names.run_id;

create or replace macro published_prices_of(chosen) as table
    select
        runs.run,
        prices.scenario,
        published.period,
        weights.start_utc,
        published.zone,
        published.bus,
        prices.price,
        published.price as published_price,
        prices.price - published.price as difference,
        prices.lowest_valid_price,
        prices.highest_valid_price
    from query_table(chosen) as runs
    inner join case_published_prices as published on runs.case_id = published.case_id
    inner join
        prices_of(chosen) as prices
        on
            runs.run = prices.run
            and published.period = prices.period
            and published.bus = prices.bus
            and prices.stage = 'day_ahead'
    inner join
        run_weights_of(chosen) as weights
        on prices.run = weights.run and prices.scenario = weights.scenario and prices.period = weights.period;

-- grain: A run's day-ahead price beside the one published for a zone and period.
-- topic: Fit to real prices, place 30
create or replace view published_prices as from published_prices_of('run_keys');

-- grain: One row per run and constraint of the market's clearing problem.
-- topic: Market results, place 60
-- labels: start_utc
create or replace view duals as
select
    names.run,
    stored.stage,
    stored.scenario,
    stored.period,
    stored.constraint_name,
    stored.subject,
    stored.block,
    stored.value,
    stored.slack
from run_duals as stored
inner join run_names as names on stored.run_id = names.run_id;

-- grain: One row per run, strategic unit, product, period and step: the tie-safe offers to submit.
-- topic: Market results, place 50, start here
-- labels: start_utc, technology
create or replace view offers as
select
    names.run,
    stored.unit,
    stored.product,
    stored.period,
    stored.step,
    stored.quantity_mw,
    stored.price,
    stored.cost,
    stored.times_cost
from run_offers as stored
inner join run_names as names on stored.run_id = names.run_id;

-- grain: One row per run and route that solved a part of it or cleared its market. Older runs have none.
-- topic: Cases and runs
create or replace view run_routes as
select
    names.run,
    stored.route,
    stored.parts
from run_route_counts as stored
inner join run_names as names on stored.run_id = names.run_id;
