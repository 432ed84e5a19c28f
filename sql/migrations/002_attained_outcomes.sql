-- Runs of version 1 may hold an outcome that their offers fall short of, and leave ties to the solver.
-- They stay as they are, but are not reused.
alter table run_records add column format_version integer default 1;

-- Where a unit's costs differ by scenario, no one price says what it offered.
alter table run_offers add column times_cost double;
alter table run_equilibrium_offers add column times_cost double;

-- Version 1 verified quantities and markups at each scenario's costs, but stored one scenario's prices.
-- A run whose prices are not all its multiple of cost was verified on the prices that it stored.
update run_offers set times_cost = followers.multiple
from (
    select
        offers.run_id,
        offers.unit,
        if(bool_and(offers.price = offers.cost), 1, any_value(markups.markup)) as multiple
    from run_offers as offers
    inner join run_records as records on offers.run_id = records.run_id
    left join run_markups as markups on offers.run_id = markups.run_id
    where
        offers.product = 'energy'
        and records.market != 'two-stage'
        and (
            records.strategy = 'markup'
            or (records.strategy = 'quantity' and not exists (
                select 1 from run_offers as steps
                where steps.run_id = offers.run_id and steps.price != steps.cost
            ))
        )
        and exists (
            select 1 from case_supply as supply
            where supply.case_id = records.case_id and supply.unit = offers.unit and supply.scenario is not null
        )
    group by offers.run_id, offers.unit
) as followers
where run_offers.run_id = followers.run_id and run_offers.unit = followers.unit and run_offers.product = 'energy';

-- Both follow from a case's lines and links. They are filled when it is stored, and for older cases after this script.
create table case_islands (
    case_id integer not null,
    bus varchar not null,
    island varchar not null
);

create table case_pockets (
    case_id integer not null,
    pocket varchar not null,
    island varchar not null
);

insert into screen_thresholds values
('withheld_fraction', 0, 'MW that are not offered are flagged if they exceed this fraction of those available');

create table case_side_constraints (
    case_id integer not null references case_versions (case_id),
    name varchar not null,
    period integer check (period >= 1),
    span varchar not null check (span = 'period' or (span = 'horizon' and period is null)),
    maximum double not null
);

create table case_side_terms (
    case_id integer not null references case_versions (case_id),
    name varchar not null,
    unit varchar,
    line varchar check ((line is null) != (unit is null)),
    factor double not null
);

-- A constraint over the horizon belongs to no one period.
alter table run_duals alter period drop not null;

create table case_link_limits (
    case_id integer not null references case_versions (case_id),
    link varchar not null,
    period integer not null check (period >= 1),
    capacity_mw double not null,
    min_mw double not null check (min_mw <= capacity_mw)
);

alter table case_versions add column price_rule varchar default 'lowest';

create table case_price_targets (
    case_id integer not null references case_versions (case_id),
    period integer not null check (period >= 1),
    bus varchar not null,
    price double not null
);


create table case_orders (
    case_id integer not null references case_versions (case_id),
    order_name varchar not null,
    kind varchar not null check (kind in ('block', 'scalable')),
    min_ratio double check (min_ratio between 0 and 1),
    exclusive_group varchar,
    fixed_term double not null check (fixed_term >= 0)
);

create table case_order_steps (
    case_id integer not null,
    order_name varchar not null,
    unit varchar,
    load varchar check ((load is null) != (unit is null)),
    period integer not null check (period >= 1),
    step varchar not null,
    quantity_mw double not null,
    price double not null,
    min_mw double not null check (min_mw between 0 and quantity_mw)
);

create table run_orders (
    run_id integer not null,
    scenario varchar not null,
    order_name varchar not null,
    accepted boolean not null,
    ratio double
);

create table run_order_steps (
    run_id integer not null,
    scenario varchar not null,
    period integer not null,
    order_name varchar not null,
    step varchar not null,
    mw double not null
);

-- The readers of version 1 recorded their source, and cases derived from theirs kept it.
alter table case_versions add column costs_are_bids boolean default false;
update case_versions set costs_are_bids = true
where provenance in ('OMIE (www.omie.es), day-ahead market.', 'Australian Energy Market Operator (nemweb.com.au).');

-- These three can have many millions of rows, whose unique indexes would take gigabytes. A load checks their keys.
create table new_availability (
    case_id integer not null,
    unit varchar not null,
    period integer check (period >= 1),
    scenario varchar,
    available_mw double not null check (available_mw >= 0),
    reachable_mw double,
    min_output_mw double
);
insert into new_availability by name from case_availability;
drop table case_availability;
alter table new_availability rename to case_availability;

create table old_supply as from case_supply;
drop table case_supply;
create table case_supply (
    case_id integer not null,
    unit varchar not null,
    block varchar not null,
    period integer check (period >= 1),
    scenario varchar,
    quantity_mw double not null,
    cost double not null,
    fixed boolean not null,
    check (fixed or quantity_mw >= 0),
    foreign key (case_id, unit) references case_units (case_id, unit)
);
insert into case_supply from old_supply;
drop table old_supply;

create table old_demand as from case_demand;
drop table case_demand;
create table case_demand (
    case_id integer not null,
    load varchar not null,
    block varchar not null,
    period integer check (period >= 1),
    scenario varchar,
    quantity_mw double not null,
    price double,
    fixed boolean not null,
    check (fixed or quantity_mw >= 0),
    foreign key (case_id, load) references case_loads (case_id, load)
);
insert into case_demand from old_demand;
drop table old_demand;

insert into screen_thresholds values
('miss_fraction', 0.1, 'A baseline misses a published price if it is off by this fraction of it, and by miss_amount'),
('miss_amount', 5, 'A baseline misses a published price if it is off by this much per MWh, and by miss_fraction'),
('missed_share', 0.2, 'A run is in doubt if this fraction of its gain or of consumers'' loss is in missed periods');

alter table case_units add column technology varchar;
alter table case_periods add column storage_minutes double;
alter table case_periods add column budget_minutes double;
alter table case_storage add column spill_cost double default 0;
alter table run_storage add column inflow_mw double default 0;
alter table run_storage add column spill_mw double default 0;

create table case_inflows (
    case_id integer not null,
    unit varchar not null,
    period integer check (period >= 1),
    inflow_mw double not null
);

-- The indexes of these four took several times the room of their rows. The checks hold their keys.
create table new_prices (
    run_id integer not null,
    stage varchar not null check (stage in ('day_ahead', 'real_time')),
    scenario varchar not null,
    period integer not null,
    bus varchar not null,
    price double not null,
    lowest_valid_price double,
    highest_valid_price double
);
insert into new_prices by name from run_prices;
drop table run_prices;
alter table new_prices rename to run_prices;

create table new_dispatch (
    run_id integer not null,
    stage varchar not null check (stage in ('day_ahead', 'real_time')),
    scenario varchar not null,
    period integer not null,
    unit varchar not null,
    mw double not null,
    offered_mw double not null,
    cost_per_hour double not null,
    side_payment_per_hour double not null
);
insert into new_dispatch by name from run_dispatch;
drop table run_dispatch;
alter table new_dispatch rename to run_dispatch;

create table new_consumption (
    run_id integer not null,
    stage varchar not null check (stage in ('day_ahead', 'real_time')),
    scenario varchar not null,
    period integer not null,
    load varchar not null,
    mw double not null,
    value_per_hour double not null
);
insert into new_consumption by name from run_consumption;
drop table run_consumption;
alter table new_consumption rename to run_consumption;

create table new_flows (
    run_id integer not null,
    stage varchar not null check (stage in ('day_ahead', 'real_time')),
    scenario varchar not null,
    period integer not null,
    line varchar not null,
    mw double not null,
    shadow_price double not null
);
insert into new_flows by name from run_flows;
drop table run_flows;
alter table new_flows rename to run_flows;

alter table check_outcomes add column scope varchar;

create table case_sweeps (
    case_id integer not null,
    sweep varchar not null,
    case_key varchar not null
);
-- The sweeps of version 1 put the key into the case's name.
insert into case_sweeps
select
    versions.case_id,
    min(points.sweep) as sweep,
    right(versions.case_name, 10) as case_key
from sweep_points as points
inner join run_points as solved on points.point_key = solved.point_key
inner join run_records as records on solved.run_id = records.run_id
inner join case_versions as versions on records.case_id = versions.case_id
where regexp_full_match(replace(versions.case_name, versions.parent_case, ''), '-[0-9a-f]{10}')
group by versions.case_id, versions.case_name;

alter table run_markups add column penalty double;
alter table run_markups add column duality_gap double;
alter table sweep_points add column penalty double;

create table old_equilibria as from run_equilibria;
drop table run_equilibria;
create table run_equilibria (
    run_id integer references run_records (run_id),
    kind varchar check (kind in ('competition', 'equilibrium', 'monopoly', 'candidate')),
    number integer,
    origin varchar,
    chosen boolean not null,
    total_profit double not null,
    welfare double not null,
    multiplier double,
    largest_gain double,
    primary key (run_id, kind, number)
);
insert into run_equilibria by name from old_equilibria;
drop table old_equilibria;
