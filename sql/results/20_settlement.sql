-- Each stage settles its own MW at its own price. Rows per scenario are not weighted by probability.

create or replace macro profits_of(chosen) as table
    with settled as (
        select
            dispatch.run,
            dispatch.scenario,
            dispatch.period,
            dispatch.unit,
            dispatch.owner,
            dispatch.bus,
            sum(dispatch.mw) as mw,
            sum(dispatch.mw * prices.price + dispatch.side_payment_per_hour) as revenue_per_hour,
            sum(dispatch.cost_per_hour) as cost_per_hour
        from dispatch_of(chosen) as dispatch
        inner join prices_of(chosen) as prices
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
    inner join run_weights_of(chosen) as weights
        on settled.run = weights.run and settled.scenario = weights.scenario and settled.period = weights.period;

-- grain: One row per run, scenario, period and unit. Not weighted by probability.
-- topic: Money, place 80
-- labels: start_utc, technology
create or replace view profits as from profits_of('run_keys');

create or replace macro contract_payoffs_of(chosen) as table
    select
        prices.run,
        prices.scenario,
        prices.period,
        contracts.owner,
        contracts.bus,
        weights.probability,
        contracts.quantity_mw,
        contracts.strike,
        weights.hours * contracts.quantity_mw * (contracts.strike - prices.price) as payoff
    from query_table(chosen) as runs
    inner join input_contracts as contracts on runs.case_id = contracts.case_id
    inner join
        prices_of(chosen) as prices
        on
            runs.run = prices.run
            and contracts.period = prices.period
            and contracts.bus = prices.bus
            and prices.stage = 'day_ahead'
    inner join
        run_weights_of(chosen) as weights
        on prices.run = weights.run and prices.scenario = weights.scenario and prices.period = weights.period;

-- grain: One row per run, scenario, period and forward sale. Not weighted by probability.
-- topic: Money, place 100
-- labels: start_utc
create or replace view contract_payoffs as
select * exclude (strike) from contract_payoffs_of('run_keys');

create or replace macro owner_profits_of(chosen) as table
    with parts as (
        select
            run,
            scenario,
            period,
            owner,
            probability,
            mwh,
            revenue,
            cost
        from profits_of(chosen)
        union all
        select
            run,
            scenario,
            period,
            owner,
            probability,
            0 as mwh,
            payoff as revenue,
            0 as cost
        from contract_payoffs_of(chosen)
    )

    select
        run,
        scenario,
        period,
        owner,
        probability,
        sum(mwh) as mwh,
        sum(revenue) as revenue,
        sum(cost) as cost,
        sum(revenue - cost) as profit
    from parts
    group by run, scenario, period, owner, probability;

-- grain: One row per run, scenario, period and owner, contracts included. Not weighted by probability.
-- topic: Money, place 60
-- labels: start_utc
create or replace view owner_profits as from owner_profits_of('run_keys');

-- Consumers are the other side of uplift, reserve and contracts, and share them by their consumption.
create or replace macro payments_of(chosen) as table
    with side_payments as (
        select
            dispatch.run,
            dispatch.scenario,
            dispatch.period,
            weights.hours * dispatch.side_payment_per_hour as amount
        from dispatch_of(chosen) as dispatch
        inner join
            run_weights_of(chosen) as weights
            on dispatch.run = weights.run and dispatch.scenario = weights.scenario and dispatch.period = weights.period
        where dispatch.side_payment_per_hour != 0
        union all
        select
            run,
            scenario,
            period,
            payoff as amount
        from contract_payoffs_of(chosen)
    ),

    to_share as (
        select
            run,
            scenario,
            period,
            sum(amount) as amount
        from side_payments
        group by run, scenario, period
    ),

    settled as (
        select
            consumption.run,
            consumption.scenario,
            consumption.period,
            consumption.load,
            consumption.bus,
            sum(consumption.mw) as mw,
            sum(consumption.mw * prices.price) as payment_per_hour,
            sum(consumption.value_per_hour) as value_per_hour,
            sum(greatest(consumption.mw, 0)) filter (where consumption.stage = 'day_ahead') as scheduled_mw,
            any_value(prices.price) filter (where consumption.stage = 'day_ahead') as day_ahead_price
        from consumption_of(chosen) as consumption
        inner join prices_of(chosen) as prices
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
        coalesce(to_share.amount, 0)
        * greatest(settled.mw, 1e-12)
        / sum(greatest(settled.mw, 1e-12))
            over (partition by settled.run, settled.scenario, settled.period)
            as side_payment,
        weights.hours * settled.payment_per_hour + side_payment as payment, -- noqa: RF02
        weights.hours * (settled.value_per_hour - settled.payment_per_hour)
        - side_payment as consumer_surplus, -- noqa: RF02
        weights.hours * settled.scheduled_mw as scheduled_mwh,
        settled.day_ahead_price
    from settled
    inner join run_weights_of(chosen) as weights
        on settled.run = weights.run and settled.scenario = weights.scenario and settled.period = weights.period
    left join
        to_share
        on settled.run = to_share.run and settled.scenario = to_share.scenario and settled.period = to_share.period;

-- grain: One row per run, scenario, period and load. Not weighted by probability.
-- topic: Money, place 120
-- labels: start_utc
create or replace view payments as from payments_of('run_keys');

create or replace macro line_rents_of(chosen) as table
    select
        flows.run,
        flows.scenario,
        flows.period,
        flows.line,
        weights.probability,
        sum(weights.hours * flows.cost_per_hour) as cost,
        sum(weights.hours * (flows.received_mw * sink.price - flows.mw * origin.price - flows.cost_per_hour))
            as congestion_rent
    from flows_of(chosen) as flows
    inner join run_weights_of(chosen) as weights
        on flows.run = weights.run and flows.scenario = weights.scenario and flows.period = weights.period
    inner join prices_of(chosen) as origin
        on
            flows.run = origin.run
            and flows.stage = origin.stage
            and flows.scenario = origin.scenario
            and flows.period = origin.period
            and flows.from_bus = origin.bus
    inner join prices_of(chosen) as sink
        on
            flows.run = sink.run
            and flows.stage = sink.stage
            and flows.scenario = sink.scenario
            and flows.period = sink.period
            and flows.to_bus = sink.bus
    group by flows.run, flows.scenario, flows.period, flows.line, weights.probability;

-- grain: One row per run, scenario, period and line. Not weighted by probability.
-- topic: Money, place 130
-- labels: start_utc
create or replace view line_rents as from line_rents_of('run_keys');

create or replace macro unit_profits_of(chosen) as table
    select
        run,
        unit,
        owner,
        bus,
        sum(probability * mwh) as mwh,
        sum(probability * revenue) as revenue,
        sum(probability * cost) as cost,
        sum(probability * profit) as profit
    from profits_of(chosen)
    group by run, unit, owner, bus;

-- grain: One row per run and unit, in expectation over scenarios.
-- topic: Money, place 70
-- labels: technology
create or replace view unit_profits as from unit_profits_of('run_keys');

create or replace macro firm_profits_of(chosen) as table
    select
        run,
        owner as firm,
        sum(probability * mwh) as mwh,
        sum(probability * revenue) as revenue,
        sum(probability * cost) as cost,
        sum(probability * profit) as profit
    from owner_profits_of(chosen)
    group by run, owner;

-- grain: One row per run and owner, contracts included, in expectation over scenarios.
-- topic: Money, place 50, start here
create or replace view firm_profits as from firm_profits_of('run_keys');

create or replace macro load_surplus_of(chosen) as table
    select
        run,
        load,
        bus,
        sum(probability * mwh) as mwh,
        sum(probability * demand_value) as demand_value,
        sum(probability * payment) as payment,
        sum(probability * consumer_surplus) as consumer_surplus
    from payments_of(chosen)
    group by run, load, bus;

-- grain: One row per run and load, in expectation over scenarios.
-- topic: Money, place 110
create or replace view load_surplus as from load_surplus_of('run_keys');

-- grain: One row per run and owner that acts strategically in it.
-- topic: Building blocks, place 30
create or replace view strategic_owners as
select
    names.run,
    owners.owner,
    owners.firm
from run_owners as owners
inner join run_names as names on owners.run_id = names.run_id;

-- grain: One row per strategic run: all its strategic units together, in expectation over scenarios.
-- topic: Money, place 90
create or replace view strategic_profits as
select
    totals.run,
    sum(totals.mwh) as mwh,
    sum(totals.profit) as profit
from firm_profits as totals
inner join strategic_owners as owners on totals.run = owners.run and totals.firm = owners.owner
group by totals.run;
