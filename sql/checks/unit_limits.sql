-- MW to the nearer limit of the day-ahead schedule.
with ranges as (
    select
        run,
        scenario,
        period,
        unit,
        sum(if(fixed, size_mw, 0)) as least_mw,
        sum(size_mw) as most_mw
    from supply_stack
    group by run, scenario, period, unit
)

select
    dispatch.run,
    dispatch.scenario,
    dispatch.period,
    dispatch.unit,
    dispatch.mw,
    least(
        dispatch.mw - coalesce(ranges.least_mw, 0),
        least(coalesce(ranges.most_mw, 0), dispatch.offered_mw) - dispatch.mw
    ) as measured
from dispatch
left join
    ranges
    on
        dispatch.run = ranges.run
        and dispatch.scenario = ranges.scenario
        and dispatch.period = ranges.period
        and dispatch.unit = ranges.unit
where dispatch.stage = 'day_ahead';
