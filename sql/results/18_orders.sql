-- grain: One row per run, scenario, period and step of a block or scalable order.
-- topic: Market results, place 120
-- labels: start_utc, technology
create or replace view order_dispatch as
select
    runs.run,
    prices.scenario,
    steps.period,
    steps.order_name,
    steps.step,
    steps.unit,
    steps.load,
    steps.bus,
    decisions.accepted,
    coalesce(stored.mw, 0) as mw,
    steps.quantity_mw,
    steps.min_mw,
    steps.price,
    prices.price as market_price,
    if(steps.unit is null, steps.price - prices.price, prices.price - steps.price) as margin,
    steps.fixed_per_hour
from runs
inner join run_orders as decisions on runs.run_id = decisions.run_id
inner join input_order_steps as steps on runs.case_id = steps.case_id and decisions.order_name = steps.order_name
inner join run_prices as prices
    on
        runs.run_id = prices.run_id
        and decisions.scenario = prices.scenario
        and steps.period = prices.period
        and steps.bus = prices.bus
left join run_order_steps as stored
    on
        runs.run_id = stored.run_id
        and decisions.scenario = stored.scenario
        and steps.period = stored.period
        and steps.order_name = stored.order_name
        and steps.step = stored.step;

-- grain: One row per run, scenario, period and unit or load with an accepted order.
-- topic: Building blocks, place 50
-- labels: start_utc, technology
create or replace view order_totals as
select
    run,
    scenario,
    period,
    unit,
    load,
    sum(mw) as mw,
    sum(fixed_per_hour) as fixed_per_hour
from order_dispatch
where accepted
group by run, scenario, period, unit, load;

-- A rejected order is in the money if these prices would pay it more than its group's accepted blocks get.
-- grain: One row per run, scenario and block or scalable order: what became of it.
-- topic: Market results, place 110
create or replace view orders as
with totals as (
    select
        steps.run,
        steps.scenario,
        steps.order_name,
        terms.kind,
        if(count(steps.unit) > 0, 'sell', 'buy') as side,
        array_to_string(list_sort(list(distinct coalesce(steps.unit, steps.load))), ', ') as subject,
        string_agg(distinct units.owner, ', ' order by units.owner) as owner,
        terms.exclusive_group,
        terms.min_ratio,
        terms.fixed_term,
        decisions.accepted,
        decisions.ratio,
        sum(periods.minutes / 60 * steps.mw) as mwh,
        sum(periods.minutes / 60 * steps.quantity_mw) as offered_mwh,
        sum(periods.minutes / 60 * steps.mw * steps.margin) - if(decisions.accepted, terms.fixed_term, 0) as surplus,
        sum(
            periods.minutes / 60 * steps.margin
            * if(terms.kind = 'block' or steps.margin > 0, steps.quantity_mw, steps.min_mw)
        ) - terms.fixed_term as surplus_if_accepted
    from order_dispatch as steps
    inner join runs on steps.run = runs.run
    inner join run_orders as decisions
        on
            runs.run_id = decisions.run_id
            and steps.scenario = decisions.scenario
            and steps.order_name = decisions.order_name
    inner join case_orders as terms on runs.case_id = terms.case_id and steps.order_name = terms.order_name
    inner join case_periods as periods on runs.case_id = periods.case_id and steps.period = periods.period
    left join case_units as units on runs.case_id = units.case_id and steps.unit = units.unit
    group by
        steps.run, steps.scenario, steps.order_name, terms.kind, terms.exclusive_group, terms.min_ratio,
        terms.fixed_term, decisions.accepted, decisions.ratio
)

select
    run,
    scenario,
    order_name,
    kind,
    side,
    subject,
    owner,
    exclusive_group,
    min_ratio,
    fixed_term,
    accepted,
    ratio,
    mwh,
    offered_mwh,
    round(surplus, 6) + 0 as surplus,
    round(surplus_if_accepted, 6) + 0 as surplus_if_accepted,
    not accepted and surplus_if_accepted > 0.005 + if(
        exclusive_group is null, 0, sum(surplus) over (partition by run, scenario, exclusive_group)
    ) as rejected_in_the_money
from totals;
