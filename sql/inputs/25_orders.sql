-- grain: One row per case version and block or scalable order.
-- topic: Inputs
create or replace view input_orders as
select
    case_id,
    order_name,
    kind,
    min_ratio,
    exclusive_group,
    fixed_term
from case_orders;

-- An order's fixed term is spread over the MWh that it offers, so that units and periods each bear a part.
-- grain: One row per case version, order, period and step.
-- topic: Inputs
-- labels: start_utc, technology
create or replace view input_order_steps as
select
    steps.case_id,
    steps.order_name,
    steps.period,
    steps.step,
    steps.unit,
    steps.load,
    coalesce(units.bus, loads.bus) as bus,
    steps.quantity_mw,
    steps.min_mw,
    steps.price,
    orders.fixed_term * steps.quantity_mw
    / sum(steps.quantity_mw * periods.minutes / 60) over (partition by steps.case_id, steps.order_name)
        as fixed_per_hour
from case_order_steps as steps
inner join case_orders as orders on steps.case_id = orders.case_id and steps.order_name = orders.order_name
inner join case_periods as periods on steps.case_id = periods.case_id and steps.period = periods.period
left join case_units as units on steps.case_id = units.case_id and steps.unit = units.unit
left join case_loads as loads on steps.case_id = loads.case_id and steps.load = loads.load;

-- The blocks of an exclusive group are alternatives, so only the largest counts.
-- grain: One row per case version, period and unit with orders: the most that they can sell.
-- topic: Inputs
-- labels: start_utc, technology
create or replace view input_order_capacity as
with by_order as (
    select
        steps.case_id,
        steps.period,
        steps.unit,
        coalesce('group ' || orders.exclusive_group, 'order ' || orders.order_name) as choice,
        sum(steps.quantity_mw) as mw
    from case_order_steps as steps
    inner join case_orders as orders on steps.case_id = orders.case_id and steps.order_name = orders.order_name
    where steps.unit is not null
    group by steps.case_id, steps.period, steps.unit, orders.order_name, orders.exclusive_group
),

by_choice as (
    select
        case_id,
        period,
        unit,
        max(mw) as mw
    from by_order
    group by case_id, period, unit, choice
)

select
    case_id,
    period,
    unit,
    sum(mw) as mw
from by_choice
group by case_id, period, unit;

create or replace macro capacity_of(holders) as table
    with parts as (
        select
            holder,
            scenario,
            period,
            unit,
            available_mw as mw
        from blocks_of(holders)
        union all
        select
            holding.holder,
            scenarios.scenario,
            orders.period,
            orders.unit,
            orders.mw
        from input_order_capacity as orders
        inner join query_table(holders) as holding on orders.case_id = holding.case_id
        inner join case_scenarios as scenarios on orders.case_id = scenarios.case_id
    )

    select
        holder,
        scenario,
        period,
        unit,
        sum(mw) as mw
    from parts
    group by holder, scenario, period, unit;

-- grain: One row per case version, scenario, period and unit: what it can sell, orders included.
-- topic: Inputs
-- labels: start_utc, technology
create or replace view input_capacity as
select * rename (holder as case_id) from capacity_of('case_keys');
