-- Screens for markets whose buses are regions. Imports are no part of a region's supply.

-- grain: A firm's supply at one bus in a run, scenario and period.
-- topic: Screens, place 80
-- labels: start_utc
create or replace view regional_supply as
with offered as (
    select
        run,
        scenario,
        period,
        bus,
        owner as firm,
        sum(offered_mw) as offered_mw,
        sum(available_mw) as available_mw,
        sum(mw) as mw
    from unit_availability
    group by run, scenario, period, bus, owner
),

dear as (
    select
        units.run,
        offers.scenario,
        offers.period,
        units.bus,
        units.owner,
        sum(offers.available_mw) as mw
    from run_units as units
    inner join blocks_of('run_keys') as offers on units.run = offers.holder and units.unit = offers.unit
    where not offers.fixed and offers.cost > threshold('high_offer')
    group by units.run, offers.scenario, offers.period, units.bus, units.owner
),

demand as (
    select
        run,
        scenario,
        period,
        bus,
        sum(mw) as mw
    from scheduled_demand_of('run_keys')
    group by run, scenario, period, bus
)

select
    offered.run,
    offered.scenario,
    offered.period,
    offered.bus,
    offered.firm,
    offered.offered_mw,
    offered.mw,
    coalesce(dear.mw, 0) as high_priced_mw,
    sum(offered.available_mw) over region as supply_mw,
    offered.available_mw / nullif(sum(offered.available_mw) over region, 0) as share,
    (sum(offered.available_mw) over region - offered.available_mw) / nullif(demand.mw, 0) as rsi,
    offered.available_mw
from offered
left join
    dear
    on
        offered.run = dear.run
        and offered.scenario = dear.scenario
        and offered.period = dear.period
        and offered.bus = dear.bus
        and offered.firm = dear.owner
left join
    demand
    on
        offered.run = demand.run
        and offered.scenario = demand.scenario
        and offered.period = demand.period
        and offered.bus = demand.bus
window region as (partition by offered.run, offered.scenario, offered.period, offered.bus);

-- grain: The concentration of supply at one bus in a run, scenario and period.
-- topic: Screens, place 90
-- labels: start_utc
create or replace view regional_concentration as
select
    run,
    scenario,
    period,
    bus,
    10000 * sum(share * share) as hhi,
    max(share) as largest_share,
    min(rsi) as rsi,
    sum(available_mw) as supply_mw,
    sum(high_priced_mw) as high_priced_mw
from regional_supply
group by run, scenario, period, bus;
