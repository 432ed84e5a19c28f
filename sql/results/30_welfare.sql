-- Weights are never negative, so a mean lies between the prices. Rounding keeps it there.
create or replace macro mean_of(price, mwh) as (round(sum(price * mwh) / nullif(sum(mwh), 0), 9) + 0);

-- Welfare is value less cost and the rent comes from the flows, so their agreement
-- with the surpluses is a real check on prices and balances.
create or replace macro period_welfare_of(chosen) as table
    with producers as (
        select
            run,
            scenario,
            period,
            probability,
            sum(cost) as production_cost,
            sum(profit) as producer_surplus
        from owner_profits_of(chosen)
        group by run, scenario, period, probability
    ),

    consumers as (
        select
            run,
            scenario,
            period,
            sum(mwh) as demand_mwh,
            sum(demand_value) as demand_value,
            sum(payment) as payment,
            sum(side_payment) as side_payment,
            sum(consumer_surplus) as consumer_surplus,
            sum(scheduled_mwh) as scheduled_mwh,
            mean_of(day_ahead_price, scheduled_mwh) as mean_price
        from payments_of(chosen)
        group by run, scenario, period
    ),

    network as (
        select
            run,
            scenario,
            period,
            sum(cost) as cost,
            sum(congestion_rent) as congestion_rent
        from line_rents_of(chosen)
        group by run, scenario, period
    )

    select
        producers.run,
        producers.scenario,
        producers.period,
        producers.probability,
        consumers.demand_mwh,
        consumers.payment,
        consumers.side_payment,
        consumers.mean_price,
        producers.production_cost + coalesce(network.cost, 0) as production_cost,
        consumers.consumer_surplus,
        producers.producer_surplus,
        coalesce(network.congestion_rent, 0) as congestion_rent,
        consumers.demand_value - producers.production_cost - coalesce(network.cost, 0) as welfare,
        consumers.scheduled_mwh
    from producers
    inner join consumers
        on
            producers.run = consumers.run
            and producers.scenario = consumers.scenario
            and producers.period = consumers.period
    left join network
        on producers.run = network.run and producers.scenario = network.scenario and producers.period = network.period;

-- grain: One row per run, scenario and period. Not weighted by probability.
-- topic: Money, place 30
-- labels: start_utc
create or replace view period_welfare as from period_welfare_of('run_keys');

create or replace macro scenario_welfare_of(chosen) as table
    select
        run,
        scenario,
        probability,
        sum(demand_mwh) as demand_mwh,
        sum(payment) as payment,
        sum(side_payment) as side_payment,
        mean_of(mean_price, scheduled_mwh) as mean_price,
        sum(production_cost) as production_cost,
        sum(consumer_surplus) as consumer_surplus,
        sum(producer_surplus) as producer_surplus,
        sum(congestion_rent) as congestion_rent,
        sum(welfare) as welfare,
        sum(scheduled_mwh) as scheduled_mwh
    from period_welfare_of(chosen)
    group by run, scenario, probability;

-- grain: One row per run and scenario. Not weighted by probability.
-- topic: Money, place 20
create or replace view scenario_welfare as from scenario_welfare_of('run_keys');

create or replace macro welfare_of(chosen) as table
    select
        run,
        sum(probability * production_cost) as production_cost,
        sum(probability * consumer_surplus) as consumer_surplus,
        sum(probability * producer_surplus) as producer_surplus,
        sum(probability * congestion_rent) as congestion_rent,
        sum(probability * welfare) as welfare,
        sum(probability * demand_mwh) as demand_mwh,
        sum(probability * payment) as payment,
        sum(probability * side_payment) as side_payment,
        mean_of(mean_price, probability * scheduled_mwh) as mean_price,
        sum(probability * scheduled_mwh) as scheduled_mwh
    from scenario_welfare_of(chosen)
    group by run;

-- Demand that must be served, and has no value, counts at 0. Then only changes in surplus and welfare mean anything.
-- grain: One row per run, in expectation over scenarios and at true costs.
-- topic: Money, place 10, start here
create or replace view welfare as
with unvalued as (
    select runs.run
    from run_keys as runs
    inner join case_demand as demand on runs.case_id = demand.case_id
    inner join case_loads as loads on demand.case_id = loads.case_id and demand.load = loads.load
    where demand.price is null and loads.voll is null and demand.quantity_mw > 0
    group by runs.run
)

select
    totals.*,
    unvalued.run is null as demand_has_value
from welfare_of('run_keys') as totals
left join unvalued on totals.run = unvalued.run;

-- grain: One row per run and bus that has a unit, a load or a contract, in expectation over scenarios.
-- topic: Money, place 40
create or replace view bus_welfare as
with parts as (
    select
        run,
        bus,
        mwh as output_mwh,
        0 as demand_mwh,
        profit as producer_surplus,
        0 as consumer_surplus
    from unit_profits
    union all
    select
        run,
        bus,
        0 as output_mwh,
        mwh as demand_mwh,
        0 as producer_surplus,
        consumer_surplus
    from load_surplus
    union all
    select
        run,
        bus,
        0 as output_mwh,
        0 as demand_mwh,
        probability * payoff as producer_surplus,
        0 as consumer_surplus
    from contract_payoffs
)

select
    run,
    bus,
    sum(output_mwh) as output_mwh,
    sum(demand_mwh) as demand_mwh,
    sum(producer_surplus) as producer_surplus,
    sum(consumer_surplus) as consumer_surplus
from parts
group by run, bus;
