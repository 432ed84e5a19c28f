-- The worst of: MWh unaccounted for, MWh beyond a limit, and MW that differ from the dispatch.
with steps as (
    select
        levels.run,
        levels.scenario,
        levels.period,
        levels.unit,
        levels.level_mwh,
        coalesce(
            pow(1 - stores.standing_loss, weights.hours)
            * coalesce(
                lag(levels.level_mwh) over hours,
                if(stores.cyclic, arg_max(levels.level_mwh, levels.period) over horizon, null)
            ),
            stores.initial_mwh
        )
        + weights.hours
        * (levels.charge_mw * stores.charge_efficiency - levels.discharge_mw / stores.discharge_efficiency) as due_mwh,
        greatest(
            levels.level_mwh - stores.energy_mwh,
            if(lead(levels.period) over hours is null, stores.final_mwh, 0) - levels.level_mwh
        ) as beyond_mwh,
        levels.discharge_mw - levels.charge_mw as mw
    from storage_levels as levels
    inner join runs on levels.run = runs.run
    inner join input_storage as stores on runs.case_id = stores.case_id and levels.unit = stores.unit
    inner join
        run_weights as weights
        on levels.run = weights.run and levels.scenario = weights.scenario and levels.period = weights.period
    window horizon as (partition by levels.run, levels.scenario, levels.unit), hours as (horizon order by levels.period)
)

select
    steps.run,
    steps.scenario,
    steps.period,
    steps.unit,
    greatest(abs(steps.level_mwh - steps.due_mwh), steps.beyond_mwh, abs(steps.mw - dispatch.mw)) as measured
from steps
inner join
    dispatch
    on
        steps.run = dispatch.run
        and steps.scenario = dispatch.scenario
        and steps.period = dispatch.period
        and steps.unit = dispatch.unit;
