-- `totals_of` is stored in the transaction that writes a run, and the views read what was stored.

-- Weights are never negative, so a mean lies between the prices. Rounding keeps it there.
create or replace macro mean_of(price, mwh) as (round(sum(price * mwh) / nullif(sum(mwh), 0), 9) + 0);

-- Those with a period are not weighted, and the others are in expectation over scenarios. A buyer is an owner of loads.
create or replace macro totals_of(chosen) as table
    with unit_rows as materialized (from profits_of(chosen)),

    sales as (
        select -- noqa: AM07
            run,
            scenario,
            period,
            owner,
            probability,
            mwh,
            revenue,
            cost
        from unit_rows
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
    ),

    owner_rows as materialized (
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
        from sales
        group by run, scenario, period, owner, probability
    ),

    load_rows as materialized (from payments_of(chosen)),

    buyer_rows as materialized (
        select
            load_rows.run,
            load_rows.scenario,
            load_rows.period,
            buyers.owner,
            load_rows.probability,
            sum(load_rows.mwh) as mwh,
            sum(load_rows.payment - load_rows.side_payment) as payment,
            sum(load_rows.consumer_surplus + load_rows.side_payment) as consumer_surplus
        from load_rows
        inner join query_table(chosen) as runs on load_rows.run = runs.run
        inner join input_buyers as buyers on runs.case_id = buyers.case_id and load_rows.load = buyers.load
        group by load_rows.run, load_rows.scenario, load_rows.period, buyers.owner, load_rows.probability
    ),

    producers as (
        select
            run,
            scenario,
            period,
            probability,
            sum(cost) as cost,
            sum(profit) as profit
        from owner_rows
        group by run, scenario, period, probability
    ),

    consumers as (
        select
            run,
            scenario,
            period,
            sum(mwh) as mwh,
            sum(demand_value) as demand_value,
            sum(payment) as payment,
            sum(side_payment) as side_payment,
            sum(consumer_surplus) as consumer_surplus,
            sum(scheduled_mwh) as scheduled_mwh,
            mean_of(day_ahead_price, scheduled_mwh) as mean_price
        from load_rows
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

    select -- noqa: AM07
        run,
        'unit' as total_for,
        unit,
        owner,
        bus,
        sum(probability * mwh) as mwh,
        sum(probability * revenue) as revenue,
        sum(probability * cost) as cost,
        sum(probability * profit) as profit
    from unit_rows
    group by run, unit, owner, bus
    union all by name
    select
        run,
        'owner' as total_for,
        owner,
        sum(probability * mwh) as mwh,
        sum(probability * revenue) as revenue,
        sum(probability * cost) as cost,
        sum(probability * profit) as profit
    from owner_rows
    group by run, owner
    union all by name
    select
        run,
        'load' as total_for,
        load,
        bus,
        sum(probability * mwh) as mwh,
        sum(probability * demand_value) as demand_value,
        sum(probability * payment) as payment,
        sum(probability * consumer_surplus) as consumer_surplus
    from load_rows
    group by run, load, bus
    union all by name
    select
        run,
        'buyer' as total_for,
        owner,
        sum(probability * mwh) as mwh,
        sum(probability * payment) as payment,
        sum(probability * consumer_surplus) as consumer_surplus
    from buyer_rows
    group by run, owner
    union all by name
    select
        *,
        'buyer and period' as total_for
    from buyer_rows
    union all by name
    select
        *,
        'owner and period' as total_for
    from owner_rows
    union all by name
    -- Welfare is value less cost and the rent comes from the flows, so their agreement
    -- with the surpluses is a real check on prices and balances.
    select
        consumers.*,
        'period' as total_for,
        producers.probability,
        producers.profit,
        producers.cost + coalesce(network.cost, 0) as cost,
        coalesce(network.congestion_rent, 0) as congestion_rent,
        consumers.demand_value - producers.cost - coalesce(network.cost, 0) as welfare
    from producers
    inner join consumers
        on
            producers.run = consumers.run
            and producers.scenario = consumers.scenario
            and producers.period = consumers.period
    left join network
        on producers.run = network.run and producers.scenario = network.scenario and producers.period = network.period;

create or replace macro stored_totals_of(chosen, wanted) as table
    select
        runs.run,
        stored.* exclude (run_id) -- noqa: RF02
    from run_totals as stored
    inner join query_table(chosen) as runs on stored.run_id = runs.run_id
    where stored.total_for = wanted;

create or replace macro owner_profits_of(chosen) as table
    select
        run,
        scenario,
        period,
        owner,
        probability,
        mwh,
        revenue,
        cost,
        profit
    from stored_totals_of(chosen, 'owner and period');

-- grain: One row per run, scenario, period and owner, contracts included. Not weighted by probability.
-- topic: Money, place 60
-- labels: start_utc
create or replace view owner_profits as from owner_profits_of('run_keys');

create or replace macro purchases_of(chosen) as table
    select
        run,
        scenario,
        period,
        owner,
        probability,
        mwh,
        payment,
        consumer_surplus as surplus
    from stored_totals_of(chosen, 'buyer and period');

-- grain: One row per run, scenario, period and owner of loads, at the price of energy alone. Not weighted.
-- topic: Money, place 65
-- labels: start_utc
create or replace view purchases as from purchases_of('run_keys');

create or replace macro unit_profits_of(chosen) as table
    select
        run,
        unit,
        owner,
        bus,
        mwh,
        revenue,
        cost,
        profit
    from stored_totals_of(chosen, 'unit');

-- grain: One row per run and unit, in expectation over scenarios.
-- topic: Money, place 70
-- labels: technology
create or replace view unit_profits as from unit_profits_of('run_keys');

create or replace macro firm_profits_of(chosen) as table
    select
        run,
        owner as firm,
        mwh,
        revenue,
        cost,
        profit
    from stored_totals_of(chosen, 'owner');

-- grain: One row per run and owner, contracts included, in expectation over scenarios.
-- topic: Money, place 50, start here
create or replace view firm_profits as from firm_profits_of('run_keys');

create or replace macro load_surplus_of(chosen) as table
    select
        run,
        load,
        bus,
        mwh,
        demand_value,
        payment,
        consumer_surplus
    from stored_totals_of(chosen, 'load');

-- grain: One row per run and load, in expectation over scenarios.
-- topic: Money, place 110
create or replace view load_surplus as from load_surplus_of('run_keys');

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
