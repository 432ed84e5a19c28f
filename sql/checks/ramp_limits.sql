-- MW to the nearer limit.
with changes as (
    select
        profits.run,
        profits.scenario,
        profits.period,
        profits.unit,
        coalesce(if(commitments.started, units.startup_limit_mw, null), units.ramp_up_mw * weights.hours) as up_mw,
        coalesce(if(commitments.stopped, units.shutdown_limit_mw, null), units.ramp_down_mw * weights.hours) as down_mw,
        profits.mwh / weights.hours
        - lag(profits.mwh / weights.hours, 1, units.initial_output_mw)
            over (partition by profits.run, profits.scenario, profits.unit order by profits.period)
            as change_mw
    from profits
    inner join runs on profits.run = runs.run
    inner join input_units as units on runs.case_id = units.case_id and profits.unit = units.unit
    inner join
        run_weights as weights
        on profits.run = weights.run and profits.scenario = weights.scenario and profits.period = weights.period
    left join
        commitments
        on
            profits.run = commitments.run
            and profits.scenario = commitments.scenario
            and profits.period = commitments.period
            and profits.unit = commitments.unit
    where coalesce(units.ramp_up_mw, units.ramp_down_mw) is not null
)

select
    run,
    scenario,
    period,
    unit,
    change_mw,
    least(up_mw - change_mw, down_mw + change_mw) as measured
from changes
where change_mw is not null;
