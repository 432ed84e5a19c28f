-- The worst of: MWh unaccounted for, MWh beyond a limit, and MW that differ from the dispatch.
with steps as (
    select
        levels.run,
        levels.scenario,
        levels.period,
        levels.unit,
        levels.level_mwh,
        coalesce(
            pow(1 - stores.standing_loss, weights.storage_hours)
            * coalesce(
                lag(levels.level_mwh) over hours,
                if(stores.cyclic, arg_max(levels.level_mwh, levels.period) over horizon, null)
            ),
            stores.initial_mwh
        )
        + weights.storage_hours * (
            levels.charge_mw * stores.charge_efficiency - levels.discharge_mw / stores.discharge_efficiency
            + coalesce(inflows.inflow_mw, 0) - levels.spill_mw
        ) as due_mwh,
        greatest(
            levels.spill_mw - greatest(coalesce(inflows.inflow_mw, 0), 0),
            levels.level_mwh - stores.energy_mwh,
            if(lead(levels.period) over hours is null, stores.final_mwh, 0) - levels.level_mwh
        ) as beyond_mwh,
        levels.discharge_mw - levels.charge_mw as mw
    from storage_levels as levels
    inner join runs on levels.run = runs.run
    inner join input_storage as stores on runs.case_id = stores.case_id and levels.unit = stores.unit
    inner join
        input_scenarios as weights
        on runs.case_id = weights.case_id and levels.scenario = weights.scenario and levels.period = weights.period
    left join
        input_inflows as inflows
        on runs.case_id = inflows.case_id and levels.unit = inflows.unit and levels.period = inflows.period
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
