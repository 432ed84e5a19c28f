-- grain: One row per block or order step, as loaded. A null period or scenario means all.
-- topic: Inputs
-- labels: start_utc
create or replace view input_blocks as
with sides as (
    select
        case_id,
        'supply' as side,
        unit as subject,
        block,
        period,
        scenario,
        quantity_mw,
        cost as price,
        fixed
    from case_supply
    union all
    select
        case_id,
        'demand' as side,
        load as subject,
        block,
        period,
        scenario,
        quantity_mw,
        price,
        fixed
    from case_demand
    union all
    select
        case_id,
        if(unit is null, 'demand', 'supply') as side,
        coalesce(unit, load) as subject,
        order_name || '/' || step as block,
        period,
        null as scenario,
        quantity_mw,
        price,
        false as fixed
    from case_order_steps
)

select
    sides.case_id,
    versions.case_name,
    sides.side,
    sides.subject,
    sides.block,
    sides.period,
    sides.scenario,
    sides.quantity_mw,
    sides.price,
    sides.fixed
from sides
inner join case_versions as versions on sides.case_id = versions.case_id;

-- Blocks are summed as they were stated, and only the sums are spread over the periods and scenarios of a blank.
-- grain: One row per case version, scenario and period.
-- topic: Inputs
-- labels: start_utc
create or replace view input_totals as
with stated as (
    select
        case_id,
        scenario,
        period,
        count(*) as supply_blocks,
        sum(quantity_mw) as supply_mw
    from case_supply
    group by case_id, scenario, period
    union all by name
    -- A store has three blocks in `input_offers`.
    select
        case_id,
        3 * count(*) as supply_blocks,
        sum(discharge_mw) as supply_mw
    from case_storage
    group by case_id
    union all by name
    select
        case_id,
        scenario,
        period,
        count(*) as demand_blocks,
        sum(if(fixed or price is null, quantity_mw, 0)) as must_serve_mw
    from case_demand
    group by case_id, scenario, period
),

spread as (
    select
        coverage.case_id,
        coverage.scenario,
        coverage.period,
        sum(stated.supply_blocks)::bigint as supply_blocks,
        sum(stated.demand_blocks)::bigint as demand_blocks,
        sum(stated.supply_mw) as supply_mw,
        sum(stated.must_serve_mw) as must_serve_mw
    from stated
    inner join coverage_of('case_keys') as coverage
        on
            stated.case_id = coverage.case_id
            and stated.scenario is not distinct from coverage.stated_scenario
            and stated.period is not distinct from coverage.stated_period
    group by coverage.case_id, coverage.scenario, coverage.period
),

-- What is left of a limited unit is its limit, unless it both must run and must take. Then its blocks' order matters.
both_ways as ( -- noqa: ST03
    from case_keys
    where case_id in (
        select supply.case_id
        from case_supply as supply
        where supply.fixed
        group by supply.case_id, supply.unit
        having min(supply.quantity_mw) < 0 and max(supply.quantity_mw) > 0
    )
),

by_unit as not materialized (
    select
        case_id,
        unit,
        scenario,
        period,
        sum(quantity_mw) as mw
    from case_supply
    group by case_id, unit, scenario, period
),

unavailable as (
    select
        limits.holder as case_id,
        limits.scenario,
        limits.period,
        sum(greatest(
            coalesce(always.mw, 0) + coalesce(in_period.mw, 0) + coalesce(in_scenario.mw, 0) + coalesce(in_both.mw, 0)
            - least(limits.available_mw, limits.reachable_mw),
            0
        )) as mw
    from availability_of('case_keys') as limits
    left join by_unit as always
        on
            limits.holder = always.case_id and limits.unit = always.unit
            and always.scenario is null and always.period is null
    left join by_unit as in_period
        on
            limits.holder = in_period.case_id and limits.unit = in_period.unit
            and in_period.scenario is null and limits.period = in_period.period
    left join by_unit as in_scenario
        on
            limits.holder = in_scenario.case_id and limits.unit = in_scenario.unit
            and limits.scenario = in_scenario.scenario and in_scenario.period is null
    left join by_unit as in_both
        on
            limits.holder = in_both.case_id and limits.unit = in_both.unit
            and limits.scenario = in_both.scenario and limits.period = in_both.period
    where limits.holder not in (select both_ways.case_id from both_ways)
    group by limits.holder, limits.scenario, limits.period
    union all
    select
        holder as case_id,
        scenario,
        period,
        sum(installed_mw - quantity_mw) as mw
    from blocks_of('both_ways')
    group by holder, scenario, period
),

for_sale as (
    select
        case_id,
        period,
        sum(mw) as mw
    from input_order_capacity
    group by case_id, period
),

ordered as (
    select
        case_id,
        period,
        count(unit) as sales,
        count(load) as purchases
    from case_order_steps
    group by case_id, period
)

select
    slots.case_id,
    versions.case_name,
    slots.scenario,
    slots.period,
    coalesce(spread.supply_blocks, 0) + coalesce(ordered.sales, 0) as supply_blocks,
    coalesce(spread.demand_blocks, 0) + coalesce(ordered.purchases, 0) as demand_blocks,
    coalesce(spread.supply_mw, 0) - coalesce(unavailable.mw, 0) + coalesce(for_sale.mw, 0) as supply_mw,
    coalesce(spread.must_serve_mw, 0) as must_serve_mw
from input_scenarios as slots
inner join case_versions as versions on slots.case_id = versions.case_id
left join ordered on slots.case_id = ordered.case_id and slots.period = ordered.period
left join for_sale on slots.case_id = for_sale.case_id and slots.period = for_sale.period
left join spread on slots.case_id = spread.case_id and slots.scenario = spread.scenario and slots.period = spread.period
left join unavailable
    on
        slots.case_id = unavailable.case_id
        and slots.scenario = unavailable.scenario
        and slots.period = unavailable.period;

-- A link brings in all that it can carry towards a pocket. One that must carry power away counts against it.
-- grain: One row per case version, period and pocket that a link reaches.
-- topic: Inputs
-- labels: start_utc
create or replace view input_pocket_imports as
with ends as (
    select
        links.case_id,
        links.link,
        limits.period,
        unnest([links.to_bus, links.from_bus]) as bus,
        unnest([limits.capacity_mw * links.efficiency, -limits.min_mw]) as import_mw
    from case_links as links
    inner join input_link_limits as limits on links.case_id = limits.case_id and links.link = limits.link
),

crossing as (
    select
        pockets.case_id,
        pockets.pocket,
        ends.period,
        any_value(ends.import_mw) as import_mw
    from ends
    inner join case_islands as islands on ends.case_id = islands.case_id and ends.bus = islands.bus
    inner join case_pockets as pockets on islands.case_id = pockets.case_id and islands.island = pockets.island
    group by pockets.case_id, pockets.pocket, ends.link, ends.period
    having count(*) = 1
)

select
    case_id,
    pocket,
    period,
    sum(import_mw) as import_mw
from crossing
group by case_id, pocket, period;

-- grain: One row per case version, pocket and bus in it. A pocket is an island, or several that links join.
-- topic: Inputs
create or replace view input_pockets as
select
    pockets.case_id,
    pockets.pocket,
    islands.bus
from case_pockets as pockets
inner join case_islands as islands on pockets.case_id = islands.case_id and pockets.island = islands.island;
