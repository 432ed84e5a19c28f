-- MW to the nearer limit.
with ranges as (
    select
        case_id,
        scenario,
        period,
        unit,
        sum(if(fixed, quantity_mw, 0)) as least_mw,
        sum(quantity_mw) as most_mw
    from input_offers
    group by case_id, scenario, period, unit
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
inner join runs on dispatch.run = runs.run
left join
    ranges
    on
        runs.case_id = ranges.case_id
        and dispatch.scenario = ranges.scenario
        and dispatch.period = ranges.period
        and dispatch.unit = ranges.unit
where dispatch.stage = 'day_ahead';
