-- grain: The scenario dataset: one row per case version, scenario and period, with its weight.
-- topic: Inputs
create or replace view input_scenarios as
select
    scenarios.case_id,
    scenarios.scenario,
    periods.period,
    periods.start_utc,
    periods.spinning_reserve_mw,
    scenarios.probability,
    periods.minutes / 60 as hours,
    scenarios.probability * periods.minutes / 60 as weight,
    coalesce(periods.storage_minutes, periods.minutes) / 60 as storage_hours,
    coalesce(periods.budget_minutes, periods.minutes) / 60 as budget_hours
from case_scenarios as scenarios
inner join case_periods as periods on scenarios.case_id = periods.case_id;

-- Inputs are expanded for the rows of `holders`: cases here, and runs in the result views. See results/05_keys.sql.
-- grain: One row per case version, for the macros that expand inputs.
-- topic: Building blocks, place 130
create or replace view case_keys as
select
    case_id as holder,
    case_id
from case_versions;

-- A blank stands for every value. Listing both spellings keeps the expansion a hash join.
create or replace macro coverage_of(holders) as table
    select
        holding.holder,
        holding.case_id,
        scenarios.scenario,
        periods.period,
        unnest([scenarios.scenario, scenarios.scenario, null, null]) as stated_scenario,
        unnest([periods.period, null, periods.period, null]) as stated_period
    from query_table(holders) as holding
    inner join case_scenarios as scenarios on holding.case_id = scenarios.case_id
    inner join case_periods as periods on holding.case_id = periods.case_id;

-- grain: One row per scenario and period, and way that an input row can refer to it.
-- topic: Inputs
-- labels: start_utc
create or replace view input_coverage as
select
    case_id,
    stated_scenario,
    stated_period,
    scenario,
    period
from coverage_of('case_keys');

-- grain: One row per case version and bus, as the solver reads it.
-- topic: Inputs
create or replace view input_buses as
select
    case_id,
    bus,
    longitude,
    latitude
from case_buses;

-- grain: One row per case version and line, as the solver reads it.
-- topic: Inputs
create or replace view input_lines as
select
    case_id,
    line,
    from_bus,
    to_bus,
    100 / reactance as susceptance,
    radians(phase_shift_degrees) as phase_shift,
    capacity_mw
from case_lines;

-- grain: One row per case version and unit, as the solver reads it.
-- topic: Inputs
create or replace view input_units as
select
    case_id,
    unit,
    owner,
    bus,
    kind,
    fixed_cost,
    ramp_up_mw,
    ramp_down_mw,
    min_output_mw,
    no_load_cost,
    startup_cost,
    shutdown_cost,
    min_up_periods,
    min_down_periods,
    initial_on,
    initial_output_mw,
    initial_periods,
    must_run,
    startup_limit_mw,
    shutdown_limit_mw,
    reserve_up_mw,
    reserve_down_mw,
    reserve_up_cost,
    reserve_down_cost,
    technology
from case_units;

-- grain: One row per case version and load, as the solver reads it.
-- topic: Inputs
create or replace view input_loads as
select
    case_id,
    load,
    bus,
    voll
from case_loads;

-- grain: One row per case version and load that has an owner.
-- topic: Inputs
create or replace view input_buyers as
select
    buyers.case_id,
    buyers.load,
    buyers.owner,
    loads.bus
from case_buyers as buyers
inner join case_loads as loads on buyers.case_id = loads.case_id and buyers.load = loads.load;

-- grain: One row per case version, unit and length of rest, as the solver reads it.
-- topic: Inputs
-- labels: technology
create or replace view input_startup_costs as
select
    case_id,
    unit,
    periods_off,
    cost
from case_startup_costs;

-- grain: One row per case version.
-- topic: Inputs
create or replace view input_settings as
select
    case_id,
    currency,
    price_cap,
    price_rule
from case_versions;

-- grain: One row per period and bus with a price that picks among the valid ones.
-- topic: Inputs
-- labels: start_utc
create or replace view input_price_targets as
select
    case_id,
    period,
    bus,
    price
from case_price_targets;

-- grain: One row per case version, forward sale and period.
-- topic: Inputs
-- labels: start_utc
create or replace view input_contracts as
select
    contracts.case_id,
    contracts.owner,
    contracts.bus,
    periods.period,
    contracts.quantity_mw,
    contracts.strike
from case_contracts as contracts
inner join case_periods as periods on contracts.case_id = periods.case_id and contracts.period is null
union all
select
    case_id,
    owner,
    bus,
    period,
    quantity_mw,
    strike
from case_contracts
where period is not null;

-- grain: One row per case, in its current version.
-- topic: Cases and runs, place 10
create or replace view cases as
select
    versions.case_name,
    versions.case_id,
    (
        select count(*) from case_buses as buses
        where buses.case_id = versions.case_id
    ) as buses,
    (
        select count(*) from case_lines as lines
        where lines.case_id = versions.case_id
    ) as lines,
    (
        select count(*) from case_units as units
        where units.case_id = versions.case_id
    ) as units,
    (
        select count(distinct units.owner) from case_units as units
        where units.case_id = versions.case_id
    ) as owners,
    (
        select count(*) from case_periods as periods
        where periods.case_id = versions.case_id
    ) as periods,
    (
        select count(*) from case_scenarios as scenarios
        where scenarios.case_id = versions.case_id
    ) as scenarios,
    versions.currency,
    versions.price_cap,
    versions.source,
    versions.provenance,
    versions.notes,
    versions.parent_case,
    versions.change,
    versions.loaded_at,
    versions.price_rule,
    versions.costs_are_bids,
    sweeps.sweep,
    versions.timezone
from case_names as names
inner join case_versions as versions on names.case_id = versions.case_id
left join case_sweeps as sweeps on names.case_id = sweeps.case_id;

-- grain: A controllable link.
-- topic: Inputs
create or replace view input_links as
select
    case_id,
    link,
    from_bus,
    to_bus,
    capacity_mw,
    min_mw,
    efficiency,
    cost
from case_links;

-- grain: One row per case version, link and period, with the limits that hold then.
-- topic: Inputs
-- labels: start_utc
create or replace view input_link_limits as
select
    links.case_id,
    links.link,
    periods.period,
    coalesce(stated.capacity_mw, links.capacity_mw) as capacity_mw,
    coalesce(stated.min_mw, links.min_mw) as min_mw
from case_links as links
inner join case_periods as periods on links.case_id = periods.case_id
left join case_link_limits as stated
    on links.case_id = stated.case_id and links.link = stated.link and periods.period = stated.period;

-- grain: A line or a link, with its limits.
-- topic: Inputs
create or replace view input_branches as
select
    case_id,
    line,
    'line' as kind,
    from_bus,
    to_bus,
    capacity_mw,
    -capacity_mw as min_mw,
    1::double as efficiency,
    0::double as cost
from case_lines
union all
select
    case_id,
    link as line,
    'link' as kind,
    from_bus,
    to_bus,
    capacity_mw,
    min_mw,
    efficiency,
    cost
from case_links;

-- grain: A storage unit.
-- topic: Inputs
-- labels: technology
create or replace view input_storage as
select
    case_id,
    unit,
    discharge_mw,
    charge_mw,
    energy_mwh,
    charge_efficiency,
    discharge_efficiency,
    standing_loss,
    initial_mwh,
    final_mwh,
    cyclic,
    cost,
    spill_cost
from case_storage;

-- grain: One row per case version, period and store with an inflow.
-- topic: Inputs
-- labels: start_utc, technology
create or replace view input_inflows as
select
    inflows.case_id,
    inflows.unit,
    periods.period,
    inflows.inflow_mw
from case_inflows as inflows
inner join case_periods as periods on inflows.case_id = periods.case_id and inflows.period is null
union all
select
    case_id,
    unit,
    period,
    inflow_mw
from case_inflows
where period is not null;

-- grain: A side constraint in one period, or over the horizon.
-- topic: Inputs
-- labels: start_utc
create or replace view input_side_constraints as
select
    limits.case_id,
    limits.name,
    periods.period,
    limits.span,
    limits.maximum
from case_side_constraints as limits
inner join case_periods as periods on limits.case_id = periods.case_id
where limits.period is null and limits.span = 'period'
union all
select
    case_id,
    name,
    period,
    span,
    maximum
from case_side_constraints
where period is not null or span = 'horizon';

-- grain: A unit or line in a side constraint.
-- topic: Inputs
-- labels: technology
create or replace view input_side_terms as
select
    case_id,
    name,
    unit,
    line,
    factor
from case_side_terms;
