-- MW to the nearer end of what a strategic unit's offers sell at its price: all that asks less, none that asks more.
-- The tables may show the optimum that tie-safe offers approach. So a step is a tie if it lies within 0.05 per MWh
-- and 0.1% of the price (two stages: 0.5%).
-- Stores are left out, because their offers compete with prices in other periods. So are runs of format version 1,
-- which may show an outcome that their offers fall short of.
with units as not materialized (
    select
        roles.run,
        roles.unit,
        roles.bus,
        roles.case_id,
        roles.market = 'two-stage' as in_two_stages,
        in_two_stages and roles.kind = 'variable' as delivers -- noqa: RF02
    from run_units as roles
    inner join runs on roles.run = runs.run
    left join input_storage as stores on roles.case_id = stores.case_id and roles.unit = stores.unit
    where roles.strategic and stores.unit is null and runs.format_version > 1
),

staged as not materialized ( -- noqa: ST03
    from strategic_keys
    where market = 'two-stage'
),

-- A variable unit sells in real time whatever it did not schedule.
in_real_time as not materialized (
    select
        units.run,
        units.unit,
        offers.period,
        offers.price as asked,
        sum(weights.probability * prices.price) as expected_price
    from units
    inner join offers on units.run = offers.run and units.unit = offers.unit and offers.product = 'real_time'
    inner join prices
        on units.run = prices.run and offers.period = prices.period and units.bus = prices.bus
    inner join run_weights as weights
        on prices.run = weights.run and prices.scenario = weights.scenario and prices.period = weights.period
    where prices.stage = 'real_time'
    group by units.run, units.unit, offers.period, offers.price
),

-- `offered_stack` has these too, but at thrice the work, and does not say which MW are sold whatever the price.
blocks as (
    select
        run,
        scenario,
        period,
        unit,
        fixed,
        cost,
        size_mw,
        sum(if(fixed, 0, size_mw)) over (partition by run, scenario, period, unit order by cost, block) as end_mw
    from supply_stack
    where strategic
),

curves as (
    select
        *,
        sum(quantity_mw) over (partition by run, unit, period order by step) as end_mw
    from offers
    where product = 'energy'
),

-- A step without a price is sold at any.
steps as (
    select
        blocks.run,
        'day_ahead' as stage,
        blocks.scenario,
        blocks.period,
        blocks.unit,
        if(blocks.fixed, null, coalesce(curves.times_cost * blocks.cost, curves.price)) as price,
        if(
            blocks.fixed,
            -- Each step of the curve meets the block.
            if(coalesce(curves.step, 1) = 1, blocks.size_mw, 0),
            greatest(
                least(blocks.end_mw, coalesce(curves.end_mw, 0))
                - greatest(blocks.end_mw - blocks.size_mw, curves.end_mw - curves.quantity_mw),
                0
            )
        ) as quantity_mw
    from blocks
    left join curves on blocks.run = curves.run and blocks.period = curves.period and blocks.unit = curves.unit
    union all
    -- Regulation starts from all the way down, and first buys less back.
    select
        units.run,
        'real_time' as stage,
        scenarios.scenario,
        offers.period,
        units.unit,
        unnest([offers.price, null]) as price,
        unnest([1, if(offers.product = 'down', -1, 0)])
        * least(offers.quantity_mw, if(offers.product = 'down', limits.reserve_down_mw, limits.reserve_up_mw))
            as quantity_mw
    from units
    inner join offers on units.run = offers.run and units.unit = offers.unit
    inner join input_units as limits on units.case_id = limits.case_id and units.unit = limits.unit
    inner join case_scenarios as scenarios on units.case_id = scenarios.case_id
    where offers.product in ('up', 'down') and not units.delivers
    union all
    select
        units.run,
        'real_time' as stage,
        wind.scenario,
        wind.period,
        units.unit,
        if(wind.fixed, null, in_real_time.asked) as price,
        wind.quantity_mw
    from units
    inner join blocks_of('staged') as wind on units.run = wind.holder and units.unit = wind.unit
    left join in_real_time
        on units.run = in_real_time.run and units.unit = in_real_time.unit and wind.period = in_real_time.period
    where units.delivers
),

sales as (
    select
        units.run,
        dispatch.stage,
        dispatch.scenario,
        dispatch.period,
        units.unit,
        if(
            units.delivers and dispatch.stage = 'real_time',
            sum(dispatch.mw) over (partition by units.run, dispatch.scenario, dispatch.period, units.unit),
            dispatch.mw
        ) as mw,
        prices.price
        - if(dispatch.stage = 'day_ahead', coalesce(in_real_time.expected_price - in_real_time.asked, 0), 0) as worth,
        0.05 + abs(prices.price) * if(units.in_two_stages, 5e-3, 1e-3) as tie,
        -- One schedule answers to the limits of every scenario.
        if(units.in_two_stages and dispatch.stage = 'day_ahead', '', dispatch.scenario) as limited_in
    from units
    inner join dispatch on units.run = dispatch.run and units.unit = dispatch.unit
    inner join prices
        on
            dispatch.run = prices.run
            and dispatch.stage = prices.stage
            and dispatch.scenario = prices.scenario
            and dispatch.period = prices.period
            and dispatch.bus = prices.bus
    left join in_real_time
        on units.run = in_real_time.run and units.unit = in_real_time.unit and dispatch.period = in_real_time.period
),

ranges as (
    select
        sales.run,
        sales.stage,
        sales.scenario,
        sales.period,
        sales.unit,
        sales.mw,
        sales.worth,
        sales.limited_in,
        coalesce(sum(steps.quantity_mw) filter (steps.price is null or steps.price < sales.worth - sales.tie), 0)
            as least_mw,
        coalesce(sum(steps.quantity_mw) filter (steps.price is null or steps.price <= sales.worth + sales.tie), 0)
            as most_mw
    from sales
    left join steps
        on
            sales.run = steps.run
            and sales.stage = steps.stage
            and sales.scenario = steps.scenario
            and sales.period = steps.period
            and sales.unit = steps.unit
    group by all
),

-- Each limit on a unit's output: the sign with which it counts that output, and how many periods back.
own_limits (constraint_name, factor, periods_back) as (
    values
    ('ramp_up', 1, 0), ('ramp_up', -1, 1), ('committed_ramp_up', 1, 0), ('committed_ramp_up', -1, 1),
    ('ramp_down', -1, 0), ('ramp_down', 1, 1), ('committed_ramp_down', -1, 0), ('committed_ramp_down', 1, 1),
    ('max_output', 1, 0), ('max_before_stop', 1, 0), ('headroom', 1, 0), ('min_output', -1, 0), ('footroom', -1, 0)
),

reached as (
    select
        duals.run,
        duals.scenario,
        duals.period - own_limits.periods_back as period,
        duals.subject as unit,
        own_limits.factor
    from duals
    inner join own_limits on duals.constraint_name = own_limits.constraint_name
    where duals.slack < 1e-4
    union all
    select
        duals.run,
        duals.scenario,
        periods.period,
        terms.unit,
        terms.factor
    from duals
    inner join runs on duals.run = runs.run
    inner join input_side_terms as terms on runs.case_id = terms.case_id and duals.subject = terms.name
    inner join case_periods as periods
        on runs.case_id = periods.case_id and coalesce(duals.period, 0) in (periods.period, 0)
    where duals.constraint_name in ('side_period', 'side_horizon') and duals.slack < 1e-4
),

holds as (
    select
        run,
        period,
        unit,
        coalesce(scenario, '') as limited_in,
        max(factor) > 0 as held_down,
        min(factor) < 0 as held_up
    from reached
    group by grouping sets ((run, period, unit, scenario), (run, period, unit))
    having grouping(scenario) = 1 or scenario is not null
)

select
    ranges.run,
    ranges.stage,
    ranges.scenario,
    ranges.period,
    ranges.unit,
    ranges.worth as price,
    ranges.mw,
    ranges.least_mw,
    ranges.most_mw,
    least(
        if(holds.held_down, null, ranges.mw - ranges.least_mw), if(holds.held_up, null, ranges.most_mw - ranges.mw)
    ) as measured
from ranges
left join holds
    on
        ranges.run = holds.run
        and ranges.limited_in = holds.limited_in
        and ranges.period = holds.period
        and ranges.unit = holds.unit
where not coalesce(holds.held_down and holds.held_up, false);
