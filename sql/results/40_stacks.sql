-- A unit fills its cheapest blocks first and a load its dearest, so block use follows from totals.
-- What its orders trade is no longer a matter of price, and stands as fixed blocks.

-- grain: One row per run, scenario, period and supply block at true cost, with how much was scheduled.
-- topic: Curves, place 10
-- labels: start_utc, technology
create or replace view supply_stack as
select
    dispatch.run,
    dispatch.scenario,
    dispatch.period,
    dispatch.unit,
    units.owner,
    units.bus,
    units.strategic,
    blocks.block,
    blocks.fixed,
    blocks.cost,
    -- In the two-stage market wind is scheduled before its availability is known.
    if(units.market = 'two-stage' and units.kind = 'variable', blocks.installed_mw, blocks.quantity_mw) as size_mw,
    if(blocks.fixed, size_mw, least(size_mw, greatest(dispatch.mw - coalesce(ordered.mw, 0) - blocks.earlier_mw, 0)))
        as used_mw
from dispatch
inner join run_units as units on dispatch.run = units.run and dispatch.unit = units.unit
inner join blocks_of('run_keys') as blocks
    on
        dispatch.run = blocks.holder
        and dispatch.scenario = blocks.scenario
        and dispatch.period = blocks.period
        and dispatch.unit = blocks.unit
left join order_totals as ordered
    on
        dispatch.run = ordered.run
        and dispatch.scenario = ordered.scenario
        and dispatch.period = ordered.period
        and dispatch.unit = ordered.unit
where dispatch.stage = 'day_ahead'
union all
select
    steps.run,
    steps.scenario,
    steps.period,
    steps.unit,
    units.owner,
    units.bus,
    units.strategic,
    steps.order_name || '/' || steps.step as block,
    true as fixed,
    steps.price as cost,
    steps.mw as size_mw,
    steps.mw as used_mw
from order_dispatch as steps
inner join run_units as units on steps.run = units.run and steps.unit = units.unit
where steps.mw > 0;

-- grain: One row per run, scenario, period and demand block, with how much of it was scheduled.
-- topic: Curves, place 20
-- labels: start_utc
create or replace view demand_stack as
with stacked as (
    select
        consumption.run,
        bids.scenario,
        bids.period,
        bids.load,
        bids.block,
        bids.fixed,
        bids.worth,
        bids.quantity_mw,
        consumption.mw - coalesce(ordered.mw, 0) - sum(bids.quantity_mw) over (
            partition by consumption.run, bids.scenario, bids.period, bids.load
            order by bids.fixed desc, bids.worth desc, bids.block asc
        ) + bids.quantity_mw as left_mw
    from consumption
    inner join bids_of('run_keys') as bids
        on
            consumption.run = bids.holder
            and consumption.scenario = bids.scenario
            and consumption.period = bids.period
            and consumption.load = bids.load
    left join order_totals as ordered
        on
            consumption.run = ordered.run
            and consumption.scenario = ordered.scenario
            and consumption.period = ordered.period
            and consumption.load = ordered.load
    where consumption.stage = 'day_ahead'
)

select
    run,
    scenario,
    period,
    load,
    block,
    fixed,
    worth,
    quantity_mw,
    case when fixed then quantity_mw else least(quantity_mw, greatest(left_mw, 0)) end as used_mw
from stacked
union all
select
    run,
    scenario,
    period,
    load,
    order_name || '/' || step as block,
    true as fixed,
    price as worth,
    mw as quantity_mw,
    mw as used_mw
from order_dispatch
where load is not null and mw > 0;

-- grain: One row per run, scenario, period and step that the operator saw.
-- topic: Curves, place 30
-- labels: start_utc, technology
create or replace view offered_stack as
with submitted as (
    select
        run,
        unit,
        period,
        step,
        price,
        times_cost,
        quantity_mw
    from offers
    where product = 'energy'
    union all
    select
        units.run,
        observed.unit,
        observed.period,
        observed.step,
        least(observed.price, versions.price_cap) as price,
        observed.times_cost,
        observed.quantity_mw
    from run_units as units
    inner join runs on units.run = runs.run
    inner join case_versions as versions on units.case_id = versions.case_id
    inner join input_observed_offers as observed on units.case_id = observed.case_id and units.unit = observed.unit
    where runs.strategy != 'competitive' and not units.strategic and observed.product = 'energy'
),

steps as (
    select
        * exclude (step),
        sum(quantity_mw) over (partition by run, unit, period order by price, step) - quantity_mw as earlier_mw
    from submitted
),

stack as (
    select
        supply_stack.*,
        not supply_stack.fixed and (supply_stack.strategic or curves.unit is not null) as is_replaced
    from supply_stack
    left join (select distinct run, unit, period from steps) as curves -- noqa: LT09, ST05
        on supply_stack.run = curves.run and supply_stack.unit = curves.unit and supply_stack.period = curves.period
),

-- A unit's steps start where its must-run output ends.
blocks as (
    select
        run,
        scenario,
        period,
        unit,
        strategic,
        cost,
        size_mw,
        sum(size_mw) over (partition by run, scenario, period, unit order by cost, block) - size_mw as earlier_mw
    from stack
    where is_replaced
),

flexible as (
    select
        run,
        scenario,
        period,
        unit,
        strategic,
        sum(size_mw) as available_mw
    from blocks
    group by run, scenario, period, unit, strategic
)

select
    run,
    scenario,
    period,
    unit,
    strategic,
    cost as price,
    size_mw as quantity_mw
from stack
where not is_replaced
union all
select
    flexible.run,
    flexible.scenario,
    flexible.period,
    flexible.unit,
    flexible.strategic,
    steps.price,
    least(steps.quantity_mw, greatest(flexible.available_mw - steps.earlier_mw, 0)) as quantity_mw
from flexible
inner join steps on flexible.run = steps.run and flexible.period = steps.period and flexible.unit = steps.unit
where steps.times_cost is null
union all
select
    blocks.run,
    blocks.scenario,
    blocks.period,
    blocks.unit,
    blocks.strategic,
    steps.times_cost * blocks.cost as price,
    least(steps.earlier_mw + steps.quantity_mw, blocks.earlier_mw + blocks.size_mw)
    - greatest(steps.earlier_mw, blocks.earlier_mw) as quantity_mw
from blocks
inner join steps on blocks.run = steps.run and blocks.period = steps.period and blocks.unit = steps.unit
where
    steps.times_cost is not null
    and steps.earlier_mw < blocks.earlier_mw + blocks.size_mw
    and blocks.earlier_mw < steps.earlier_mw + steps.quantity_mw;
