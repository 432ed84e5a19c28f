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

-- A line buys at one end and sells at the other. With a join for each, DuckDB may first pair all buses.
create or replace macro line_rents_of(chosen) as table
    with ends as (
        select
            run,
            stage,
            scenario,
            period,
            line,
            unnest([from_bus, to_bus]) as bus,
            unnest([-mw, received_mw]) as sold_mw,
            unnest([cost_per_hour, 0]) as cost_per_hour
        from flows_of(chosen)
    )

    select
        ends.run,
        ends.scenario,
        ends.period,
        ends.line,
        weights.probability,
        sum(weights.hours * ends.cost_per_hour) as cost,
        sum(weights.hours * (ends.sold_mw * prices.price - ends.cost_per_hour)) as congestion_rent
    from ends
    inner join run_weights_of(chosen) as weights
        on ends.run = weights.run and ends.scenario = weights.scenario and ends.period = weights.period
    inner join prices_of(chosen) as prices
        on
            ends.run = prices.run
            and ends.stage = prices.stage
            and ends.scenario = prices.scenario
            and ends.period = prices.period
            and ends.bus = prices.bus
    group by ends.run, ends.scenario, ends.period, ends.line, weights.probability;

-- grain: One row per run, scenario, period and line. Not weighted by probability.
-- topic: Money, place 130
-- labels: start_utc
create or replace view line_rents as from line_rents_of('run_keys');

-- grain: One row per run and owner that acts strategically in it.
-- topic: Building blocks, place 30
create or replace view strategic_owners as
select
    names.run,
    owners.owner,
    owners.firm
from run_owners as owners
inner join run_names as names on owners.run_id = names.run_id;
