-- Each stage settles its own MW at its own price. Rows per scenario are not weighted by probability.

create or replace view profits as
with settled as (
    select
        dispatch.run,
        dispatch.scenario,
        dispatch.period,
        dispatch.unit,
        dispatch.owner,
        dispatch.bus,
        sum(dispatch.mw) as mw,
        sum(dispatch.mw * prices.price) as revenue_per_hour,
        sum(dispatch.cost_per_hour) as cost_per_hour
    from dispatch
    inner join prices
        on
            dispatch.run = prices.run
            and dispatch.stage = prices.stage
            and dispatch.scenario = prices.scenario
            and dispatch.period = prices.period
            and dispatch.bus = prices.bus
    group by dispatch.run, dispatch.scenario, dispatch.period, dispatch.unit, dispatch.owner, dispatch.bus
)

select
    settled.run,
    settled.scenario,
    settled.period,
    settled.unit,
    settled.owner,
    settled.bus,
    weights.probability,
    weights.hours * settled.mw as mwh,
    weights.hours * settled.revenue_per_hour as revenue,
    weights.hours * settled.cost_per_hour as cost,
    weights.hours * (settled.revenue_per_hour - settled.cost_per_hour) as profit
from settled
inner join run_weights as weights
    on settled.run = weights.run and settled.scenario = weights.scenario and settled.period = weights.period;

create or replace view payments as
with settled as (
    select
        consumption.run,
        consumption.scenario,
        consumption.period,
        consumption.load,
        consumption.bus,
        sum(consumption.mw) as mw,
        sum(consumption.mw * prices.price) as payment_per_hour,
        sum(consumption.value_per_hour) as value_per_hour
    from consumption
    inner join prices
        on
            consumption.run = prices.run
            and consumption.stage = prices.stage
            and consumption.scenario = prices.scenario
            and consumption.period = prices.period
            and consumption.bus = prices.bus
    group by consumption.run, consumption.scenario, consumption.period, consumption.load, consumption.bus
)

select
    settled.run,
    settled.scenario,
    settled.period,
    settled.load,
    settled.bus,
    weights.probability,
    weights.hours * settled.mw as mwh,
    weights.hours * settled.value_per_hour as demand_value,
    weights.hours * settled.payment_per_hour as payment,
    weights.hours * (settled.value_per_hour - settled.payment_per_hour) as consumer_surplus
from settled
inner join run_weights as weights
    on settled.run = weights.run and settled.scenario = weights.scenario and settled.period = weights.period;

create or replace view line_rents as
select
    flows.run,
    flows.scenario,
    flows.period,
    flows.line,
    weights.probability,
    sum(weights.hours * flows.mw * (sink.price - origin.price)) as congestion_rent
from flows
inner join run_weights as weights
    on flows.run = weights.run and flows.scenario = weights.scenario and flows.period = weights.period
inner join prices as origin
    on
        flows.run = origin.run
        and flows.stage = origin.stage
        and flows.scenario = origin.scenario
        and flows.period = origin.period
        and flows.from_bus = origin.bus
inner join prices as sink
    on
        flows.run = sink.run
        and flows.stage = sink.stage
        and flows.scenario = sink.scenario
        and flows.period = sink.period
        and flows.to_bus = sink.bus
group by flows.run, flows.scenario, flows.period, flows.line, weights.probability;

create or replace view unit_profits as
select
    run,
    unit,
    owner,
    bus,
    sum(probability * mwh) as mwh,
    sum(probability * revenue) as revenue,
    sum(probability * cost) as cost,
    sum(probability * profit) as profit
from profits
group by run, unit, owner, bus;

create or replace view firm_profits as
select
    run,
    owner as firm,
    sum(mwh) as mwh,
    sum(revenue) as revenue,
    sum(cost) as cost,
    sum(profit) as profit
from unit_profits
group by run, owner;

create or replace view load_surplus as
select
    run,
    load,
    bus,
    sum(probability * mwh) as mwh,
    sum(probability * demand_value) as demand_value,
    sum(probability * payment) as payment,
    sum(probability * consumer_surplus) as consumer_surplus
from payments
group by run, load, bus;

create or replace view strategic_profits as
select
    totals.run,
    sum(totals.mwh) as mwh,
    sum(totals.profit) as profit
from unit_profits as totals
inner join run_units as units on totals.run = units.run and totals.unit = units.unit
where units.strategic
group by totals.run;
