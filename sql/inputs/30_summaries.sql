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

-- grain: One row per case version, scenario and period.
-- topic: Inputs
-- labels: start_utc
create or replace view input_totals as
with supply as (
    select
        case_id,
        scenario,
        period,
        count(*) as blocks,
        sum(quantity_mw) as mw
    from input_offers
    group by case_id, scenario, period
),

for_sale as (
    select
        case_id,
        period,
        sum(mw) as mw
    from input_order_capacity
    group by case_id, period
),

demand as (
    select
        case_id,
        scenario,
        period,
        count(*) as blocks,
        sum(if(fixed, quantity_mw, 0)) as mw
    from input_bids
    group by case_id, scenario, period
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
    coalesce(supply.blocks, 0) + coalesce(ordered.sales, 0) as supply_blocks,
    coalesce(demand.blocks, 0) + coalesce(ordered.purchases, 0) as demand_blocks,
    coalesce(supply.mw, 0) + coalesce(for_sale.mw, 0) as supply_mw,
    coalesce(demand.mw, 0) as must_serve_mw
from input_scenarios as slots
inner join case_versions as versions on slots.case_id = versions.case_id
left join ordered on slots.case_id = ordered.case_id and slots.period = ordered.period
left join for_sale on slots.case_id = for_sale.case_id and slots.period = for_sale.period
left join supply on slots.case_id = supply.case_id and slots.scenario = supply.scenario and slots.period = supply.period
left join
    demand
    on slots.case_id = demand.case_id and slots.scenario = demand.scenario and slots.period = demand.period;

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
