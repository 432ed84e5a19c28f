-- Periods by which a run or rest that has ended outlasts its minimum.
with states as (
    select
        commitments.run,
        commitments.scenario,
        commitments.unit,
        commitments.period,
        commitments.committed,
        units.min_up_periods,
        units.min_down_periods,
        units.initial_periods,
        lag(commitments.committed, 1, coalesce(units.initial_on, units.initial_output_mw > 0, false))
            over (partition by commitments.run, commitments.scenario, commitments.unit order by commitments.period)
            as was_on
    from commitments
    inner join runs on commitments.run = runs.run
    inner join input_units as units on runs.case_id = units.case_id and commitments.unit = units.unit
)

select
    run,
    scenario,
    unit,
    period,
    period
    - lag(period, 1, 1 - coalesce(initial_periods, 1000000)) over (partition by run, scenario, unit order by period)
    - if(was_on, min_up_periods, min_down_periods) as measured
from states
where committed != was_on;
