-- MW that the load's blocks cannot account for, as a negative number.
with blocks as (
    select
        run,
        scenario,
        period,
        load,
        sum(used_mw) as used_mw
    from demand_stack
    group by run, scenario, period, load
)

select
    consumption.run,
    consumption.scenario,
    consumption.period,
    consumption.load,
    consumption.mw,
    -abs(consumption.mw - coalesce(blocks.used_mw, 0)) as measured
from consumption
left join
    blocks
    on
        consumption.run = blocks.run
        and consumption.scenario = blocks.scenario
        and consumption.period = blocks.period
        and consumption.load = blocks.load
where consumption.stage = 'day_ahead';
