create or replace macro availability_of(holders) as table
    select
        coverage.holder,
        coverage.scenario,
        coverage.period,
        availability.unit,
        availability.available_mw,
        availability.reachable_mw,
        availability.min_output_mw
    from case_availability as availability
    inner join coverage_of(holders) as coverage
        on
            availability.case_id = coverage.case_id
            and availability.scenario is not distinct from coverage.stated_scenario
            and availability.period is not distinct from coverage.stated_period;

-- grain: One row per case version, scenario, period and unit that has a limit.
-- topic: Inputs
-- labels: start_utc, technology
create or replace view input_availability as
select * rename (holder as case_id) from availability_of('case_keys');

-- What is left of a block when its unit can make no more than `most_mw`.
create or replace macro trimmed(mw, cheaper_mw, most_mw) as (
    if(most_mw is null, mw, least(mw, greatest(most_mw - coalesce(cheaper_mw, 0), 0)))
);

-- Storage sells along one rising curve: it starts fully charging, first stops charging, and then discharges.
create or replace macro blocks_of(holders) as table
    with stored as (
        select
            case_id,
            unit,
            unnest(['base', 'charge', 'discharge']) as block,
            unnest([-charge_mw, charge_mw, discharge_mw]) as quantity_mw,
            unnest([0, -charge_mw, 0]) as earlier_mw,
            unnest([0, 0, cost]) as cost
        from case_storage
    ),

    stacked as (
        select
            coverage.holder,
            supply.unit,
            supply.block,
            supply.quantity_mw,
            supply.cost,
            supply.fixed,
            coverage.scenario,
            coverage.period,
            sum(supply.quantity_mw) over (
                partition by coverage.holder, coverage.scenario, coverage.period, supply.unit
                order by supply.fixed desc, supply.cost asc, supply.quantity_mw asc, supply.block asc
                rows between unbounded preceding and 1 preceding
            ) as cheaper_mw
        from case_supply as supply
        inner join coverage_of(holders) as coverage
            on
                supply.case_id = coverage.case_id
                and supply.scenario is not distinct from coverage.stated_scenario
                and supply.period is not distinct from coverage.stated_period
    )

    select
        stacked.holder,
        stacked.scenario,
        stacked.period,
        stacked.unit,
        stacked.block,
        trimmed(stacked.quantity_mw, stacked.cheaper_mw, least(availability.available_mw, availability.reachable_mw))
            as quantity_mw,
        stacked.quantity_mw as installed_mw,
        coalesce(stacked.cheaper_mw, 0) as earlier_mw,
        availability.available_mw is not null as limited,
        stacked.cost,
        stacked.fixed,
        trimmed(stacked.quantity_mw, stacked.cheaper_mw, availability.available_mw) as available_mw
    from stacked
    left join availability_of(holders) as availability
        on
            stacked.holder = availability.holder
            and stacked.scenario = availability.scenario
            and stacked.period = availability.period
            and stacked.unit = availability.unit
    union all
    select
        holding.holder,
        slots.scenario,
        slots.period,
        stored.unit,
        stored.block,
        stored.quantity_mw,
        stored.quantity_mw as installed_mw,
        stored.earlier_mw,
        false as limited,
        stored.cost,
        stored.block = 'base' as fixed,
        stored.quantity_mw as available_mw
    from stored
    inner join query_table(holders) as holding on stored.case_id = holding.case_id
    inner join input_scenarios as slots on stored.case_id = slots.case_id;

-- grain: The offer dataset: one row per case version, scenario, period, unit and block, at cost.
-- topic: Inputs
-- labels: start_utc, technology
create or replace view input_offers as
select * rename (holder as case_id) from blocks_of('case_keys');

create or replace macro bids_of(holders) as table
    select
        coverage.holder,
        coverage.scenario,
        coverage.period,
        demand.load,
        demand.block,
        demand.quantity_mw,
        demand.price,
        coalesce(demand.price, loads.voll, 0) as worth,
        demand.fixed or demand.price is null as fixed
    from case_demand as demand
    inner join coverage_of(holders) as coverage
        on
            demand.case_id = coverage.case_id
            and demand.scenario is not distinct from coverage.stated_scenario
            and demand.period is not distinct from coverage.stated_period
    inner join case_loads as loads on demand.case_id = loads.case_id and demand.load = loads.load;

-- grain: The bid dataset: one row per case version, scenario, period, load and block.
-- topic: Inputs
-- labels: start_utc
create or replace view input_bids as
select * rename (holder as case_id) from bids_of('case_keys');

-- grain: One row per case version, unit, product, period and step that was really offered.
-- topic: Inputs
-- labels: start_utc, technology
create or replace view input_observed_offers as
select offers.* replace (periods.period as period)
from case_observed_offers as offers
inner join case_periods as periods on offers.case_id = periods.case_id and offers.period is null
union all
select * from case_observed_offers
where period is not null;
