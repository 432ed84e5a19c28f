-- MW to the nearer end of what a rival's observed offers sell at its price: all that asks less, none that asks more.
-- A step within 0.05 per MWh and 0.1% of the price is a tie. Only the energy market counts, and in it the curves with
-- plain prices of units that no ramp, store, side constraint, order or must-run output holds.
with held as (
    select
        case_id,
        unit
    from case_units
    where coalesce(ramp_up_mw, ramp_down_mw) is not null
    union all by name
    select case_id, unit from case_storage -- noqa: LT09
    union all by name
    select case_id, unit from case_side_terms -- noqa: LT09
    union all by name
    select case_id, unit from case_order_steps -- noqa: LT09
    union all by name
    select case_id, unit from case_supply -- noqa: LT09
    where fixed
),

steps as (
    select
        units.run,
        prices.scenario,
        prices.period,
        units.unit,
        observed.quantity_mw,
        observed.times_cost,
        observed.price - prices.price as above,
        observed.price > versions.price_cap as was_cut,
        0.05 + 1e-3 * abs(prices.price) as tie
    from run_units as units
    inner join runs on units.run = runs.run
    inner join case_versions as versions on units.case_id = versions.case_id
    inner join input_observed_offers as observed on units.case_id = observed.case_id and units.unit = observed.unit
    inner join prices on units.run = prices.run and observed.period = prices.period and units.bus = prices.bus
    anti join held on units.case_id = held.case_id and units.unit = held.unit
    where
        runs.strategy != 'competitive' and runs.market = 'energy' and runs.method != 'admm'
        and not units.strategic and observed.product = 'energy'
)

select
    dispatch.run,
    dispatch.scenario,
    dispatch.period,
    dispatch.unit,
    dispatch.mw,
    least(
        dispatch.mw - least(sum(if(steps.above < -steps.tie, steps.quantity_mw, 0)), dispatch.offered_mw),
        sum(if(steps.above <= steps.tie or steps.was_cut, steps.quantity_mw, 0)) - dispatch.mw
    ) as measured
from steps
inner join dispatch
    on
        steps.run = dispatch.run
        and steps.scenario = dispatch.scenario
        and steps.period = dispatch.period
        and steps.unit = dispatch.unit
group by dispatch.run, dispatch.scenario, dispatch.period, dispatch.unit, dispatch.mw, dispatch.offered_mw
having count(steps.times_cost) = 0;
