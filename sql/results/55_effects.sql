-- When a strategic run's gain arises, who pays for it, and which plants run instead. All against its baseline.

-- grain: One row per strategic run, scenario and period, against its baseline. Not weighted.
-- topic: Market power, place 50
-- labels: start_utc
create or replace view scenario_gains as
with sides as (
    select
        run,
        scenario,
        period,
        owner,
        profit,
        0 as surplus
    from owner_profits_of('strategic_keys')
    union all by name
    select
        run,
        scenario,
        period,
        owner,
        -profit as profit
    from owner_profits_of('baseline_keys')
    union all by name
    select
        run,
        scenario,
        period,
        consumer_surplus as surplus
    from period_welfare_of('strategic_keys')
    union all by name
    select
        run,
        scenario,
        period,
        -consumer_surplus as surplus
    from period_welfare_of('baseline_keys')
)

select
    sides.run,
    sides.scenario,
    sides.period,
    round(coalesce(sum(sides.profit) filter (where owners.owner is not null), 0), 7) + 0 as profit_gain,
    round(coalesce(sum(sides.profit) filter (where owners.owner is null), 0), 7) + 0 as rivals_windfall,
    round(-sum(sides.surplus), 7) + 0 as consumer_loss
from sides
left join strategic_owners as owners on sides.run = owners.run and sides.owner = owners.owner
group by sides.run, sides.scenario, sides.period;

-- grain: One row per strategic run and period, against its baseline, in expectation over scenarios.
-- topic: Market power, place 30, start here
-- labels: start_utc
create or replace view period_gains as
select
    gains.run,
    gains.period,
    sum(prices.probability * gains.profit_gain) as profit_gain,
    sum(prices.probability * gains.rivals_windfall) as rivals_windfall,
    sum(prices.probability * gains.consumer_loss) as consumer_loss,
    sum(prices.probability * prices.scheduled_mwh) as scheduled_mwh,
    mean_of(prices.mean_price, prices.probability * prices.scheduled_mwh) as mean_price,
    mean_of(prices.reference_price, prices.probability * prices.scheduled_mwh) as reference_price,
    mean_of(prices.price_increase, prices.probability * prices.scheduled_mwh) as price_increase
from scenario_gains as gains
inner join price_changes_of('strategic_keys', 'strategic_keys', 'baseline_keys') as prices
    on gains.run = prices.run and gains.scenario = prices.scenario and gains.period = prices.period
group by gains.run, gains.period;

-- Days count from the first period's start, so that a market's own days stay whole. Each has the date of its middle.
-- grain: One row per strategic run and 24 hours from its first period's start, against its baseline.
-- topic: Market power, place 40
create or replace view daily_gains as
with timed as (
    select
        runs.run,
        periods.period,
        periods.start_utc,
        min(periods.start_utc) over (partition by runs.run) as first_start,
        coalesce(
            epoch(periods.start_utc - first_start) / 60, -- noqa: RF02
            sum(periods.minutes) over (partition by runs.run order by periods.period) - periods.minutes
        ) as minutes_in
    from strategic_keys as runs
    inner join case_periods as periods on runs.case_id = periods.case_id
)

select
    gains.run,
    floor(timed.minutes_in / 1440 + 1e-9)::integer + 1 as day_number,
    (min(timed.first_start) + to_hours(24 * day_number - 12))::date as day, -- noqa: RF02
    min(timed.start_utc) as start_utc,
    sum(gains.profit_gain) as profit_gain,
    sum(gains.rivals_windfall) as rivals_windfall,
    sum(gains.consumer_loss) as consumer_loss,
    mean_of(gains.price_increase, gains.scheduled_mwh) as price_increase
from period_gains as gains
inner join timed on gains.run = timed.run and gains.period = timed.period
group by gains.run, day_number; -- noqa: RF02

-- grain: One row per run and load: what it pays, and would pay in the baseline.
-- topic: Market power, place 60, start here
create or replace view load_costs as
select
    own.run,
    own.load,
    own.bus,
    own.mwh,
    own.payment,
    baseline.payment as baseline_payment,
    round(own.payment - baseline.payment, 7) + 0 as payment_change,
    round(baseline.consumer_surplus - own.consumer_surplus, 7) + 0 as consumer_loss
from load_surplus_of('run_keys') as own
left join load_surplus_of('baseline_keys') as baseline on own.run = baseline.run and own.load = baseline.load;

-- grain: One row per run and bus with a load: what it pays, and would pay in the baseline.
-- topic: Market power, place 70
create or replace view bus_costs as
select
    run,
    bus,
    sum(mwh) as mwh,
    sum(payment) as payment,
    sum(baseline_payment) as baseline_payment,
    sum(payment_change) as payment_change,
    sum(consumer_loss) as consumer_loss
from load_costs
group by run, bus;

-- grain: One row per run and technology, beside the baseline. Units without one share a row.
-- topic: Market results, place 130
create or replace view technology_output as
select
    own.run,
    units.technology,
    sum(own.mwh) as mwh,
    sum(baseline.mwh) as baseline_mwh,
    round(sum(own.mwh - baseline.mwh), 7) + 0 as mwh_change,
    sum(own.profit) as profit,
    round(sum(own.profit - baseline.profit), 7) + 0 as profit_change
from unit_profits_of('run_keys') as own
inner join run_keys as runs on own.run = runs.run
inner join case_units as units on runs.case_id = units.case_id and own.unit = units.unit
left join unit_profits_of('baseline_keys') as baseline on own.run = baseline.run and own.unit = baseline.unit
group by own.run, units.technology;
