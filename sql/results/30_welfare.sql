create or replace macro period_welfare_of(chosen) as table
    select
        run,
        scenario,
        period,
        probability,
        mwh as demand_mwh,
        payment,
        side_payment,
        mean_price,
        cost as production_cost,
        consumer_surplus,
        profit as producer_surplus,
        congestion_rent,
        welfare,
        scheduled_mwh
    from stored_totals_of(chosen, 'period');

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
