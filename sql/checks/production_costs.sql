-- The stored cost less that of the blocks, as a fraction.
with blocks as (
    select
        run,
        scenario,
        period,
        unit,
        sum(used_mw * cost) as cost_per_hour
    from supply_stack
    group by run, scenario, period, unit
)

select
    dispatch.run,
    dispatch.scenario,
    dispatch.period,
    dispatch.unit,
    (dispatch.cost_per_hour - units.fixed_cost - coalesce(blocks.cost_per_hour, 0) - coalesce(terms.fixed_per_hour, 0))
    / greatest(abs(dispatch.cost_per_hour), 100) as measured
from dispatch
inner join runs on dispatch.run = runs.run
inner join input_units as units on runs.case_id = units.case_id and dispatch.unit = units.unit
left join
    blocks
    on
        dispatch.run = blocks.run
        and dispatch.scenario = blocks.scenario
        and dispatch.period = blocks.period
        and dispatch.unit = blocks.unit
left join order_totals as terms
    on
        dispatch.run = terms.run
        and dispatch.scenario = terms.scenario
        and dispatch.period = terms.period
        and dispatch.unit = terms.unit
where dispatch.stage = 'day_ahead' and runs.market != 'commitment' and not exists (
    select 1 from input_storage as stores
    where stores.case_id = units.case_id and stores.unit = units.unit
);
