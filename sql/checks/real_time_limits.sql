-- MW to the nearest limit: the unit's reserves, and what it can produce in the scenario.
with ranges as (
    select
        holder,
        scenario,
        period,
        unit,
        sum(if(fixed, quantity_mw, 0)) as least_mw,
        sum(quantity_mw) as most_mw
    from blocks_of('run_keys')
    group by holder, scenario, period, unit
),

totals as (
    select
        dispatch.run,
        runs.case_id,
        dispatch.scenario,
        dispatch.period,
        dispatch.unit,
        sum(dispatch.mw) as mw,
        sum(dispatch.mw) filter (where dispatch.stage = 'real_time') as change_mw
    from dispatch
    inner join runs on dispatch.run = runs.run
    where runs.market = 'two-stage'
    group by dispatch.run, runs.case_id, dispatch.scenario, dispatch.period, dispatch.unit
)

select
    totals.run,
    totals.scenario,
    totals.period,
    totals.unit,
    totals.change_mw,
    least(
        totals.mw - ranges.least_mw,
        ranges.most_mw - totals.mw,
        if(
            units.kind = 'variable',
            null,
            least(units.reserve_up_mw - totals.change_mw, units.reserve_down_mw + totals.change_mw)
        )
    ) as measured
from totals
inner join input_units as units on totals.case_id = units.case_id and totals.unit = units.unit
inner join
    ranges
    on
        totals.run = ranges.holder
        and totals.scenario = ranges.scenario
        and totals.period = ranges.period
        and totals.unit = ranges.unit;
