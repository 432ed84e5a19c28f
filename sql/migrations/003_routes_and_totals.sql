-- Format version 3.

create table run_route_counts (
    run_id integer references run_records (run_id),
    route varchar,
    parts integer not null check (parts >= 1),
    primary key (run_id, route)
);

-- Runs never change, so their totals are worked out once, by the macros `totals_of` and `baseline_comparisons_of`.
create table run_totals (
    run_id integer not null,
    total_for varchar not null check (
        total_for in ('unit', 'owner', 'load', 'buyer', 'period', 'owner and period', 'buyer and period')
    ),
    unit varchar,
    owner varchar,
    load varchar,
    bus varchar,
    scenario varchar,
    period integer,
    probability double,
    mwh double,
    revenue double,
    cost double,
    profit double,
    demand_value double,
    payment double,
    side_payment double,
    consumer_surplus double,
    congestion_rent double,
    welfare double,
    scheduled_mwh double,
    mean_price double
);

create table run_comparisons (
    run_id integer not null,
    mean_price double,
    reference_price double,
    price_increase double,
    lerner_index double,
    profit_gain double,
    rivals_windfall double,
    congestion_rent_change double,
    consumer_loss double,
    consumer_transfer double,
    deadweight_loss double,
    withheld_mwh double,
    withheld_by_quantity_mwh double,
    withheld_by_price_mwh double,
    buyer_loss double,
    net_gain double
);

-- Not a column of `case_loads`, where it would change users' joins with the tables and views of units.
create table case_buyers (
    case_id integer not null,
    load varchar not null,
    owner varchar not null,
    primary key (case_id, load)
);

alter table run_records add column pass_through double default 0;
alter table run_records add column has_observed_offers boolean default false;

create table case_observed_offers (
    case_id integer not null,
    unit varchar not null,
    product varchar not null check (product in ('energy', 'up', 'down', 'real_time', 'no_load', 'startup')),
    period integer,
    step integer not null check (step >= 1),
    quantity_mw double not null check (quantity_mw >= 0),
    price double not null,
    times_cost double
);

alter table case_versions add column timezone varchar;

create table case_stated_costs (
    case_id integer not null,
    unit varchar not null,
    period integer not null,
    quantity_mw double not null check (quantity_mw >= 0),
    cost double not null
);

-- A firm's best response, and the run in which it alone offers at cost.
create table run_reviews (
    run_id integer primary key references run_records (run_id),
    at_cost_id integer not null,
    reviewed_at timestamp not null
);
