-- Whether a price lies above a reference by more than the lesser of a fraction of it and an amount.
create or replace macro exceeds(price, reference_price, fraction, amount) as (
    price - reference_price > greatest(least(fraction * abs(reference_price), amount), 0.01)
);

-- grain: One row per step of `offers`, set against its cost. A screen, not a verdict.
-- topic: Screens, place 100
-- labels: start_utc, technology
create or replace view conduct_screen as
select
    run,
    unit,
    product,
    period,
    step,
    quantity_mw,
    price,
    cost,
    product != 'down' and exceeds(price, cost, threshold('conduct_fraction'), threshold('conduct_amount')) as flagged
from offers;

-- One curve serves all scenarios, so it has to hold the most that any of them has.
-- grain: One row per run, strategic unit, product and period: MW not offered. A screen, not a verdict.
-- topic: Screens, place 110
-- labels: start_utc, technology
create or replace view withholding_screen as
with by_scenario as (
    select
        run,
        unit,
        period,
        sum(size_mw) as mw
    from supply_stack
    where strategic and not fixed
    group by run, unit, period, scenario
),

products as (
    select
        by_scenario.run,
        by_scenario.unit,
        by_scenario.period,
        runs.market = 'two-stage' and units.kind = 'dispatchable' as regulates,
        unnest(['energy', 'up', 'down']) as product,
        unnest([by_scenario.mw, units.reserve_up_mw, units.reserve_down_mw]) as available_mw
    from by_scenario
    inner join runs on by_scenario.run = runs.run
    inner join input_units as units on runs.case_id = units.case_id and by_scenario.unit = units.unit
),

available as (
    select
        run,
        unit,
        product,
        period,
        max(available_mw) as mw
    from products
    where product = 'energy' or (regulates and available_mw > 0)
    group by run, unit, product, period
)

select
    available.run,
    available.unit,
    available.product,
    available.period,
    available.mw as available_mw,
    coalesce(sum(offers.quantity_mw), 0) as offered_mw,
    round(greatest(available_mw - offered_mw, 0), 6) as withheld_mw,
    withheld_mw > threshold('withheld_fraction') * available_mw as flagged
from available
left join offers
    on
        available.run = offers.run
        and available.unit = offers.unit
        and available.product = offers.product
        and available.period = offers.period
group by available.run, available.unit, available.product, available.period, available.mw;

-- grain: One row per mitigated run, scenario and period. A screen, not a verdict.
-- topic: Screens, place 120
-- labels: start_utc
create or replace view impact_screen as
with mitigated as not materialized (
    from runs
    where strategy = 'mitigated'
),

mitigations as ( -- noqa: ST03
    select
        parent_run as run,
        run as reference_run,
        false as is_baseline
    from mitigated
)

select
    changes.run,
    changes.reference_run as mitigated_run,
    changes.scenario,
    changes.period,
    changes.mean_price,
    changes.reference_price as mitigated_price,
    changes.price_increase as price_impact,
    exceeds(
        changes.mean_price, changes.reference_price, threshold('impact_fraction'), threshold('impact_amount')
    ) as flagged
from price_changes_of('mitigations', 'run_keys', 'mitigated') as changes;

create or replace macro ranking_of(paired, chosen, referred) as table
    with judged as (
        select
            compared.run,
            pairs.reference_run,
            compared.profit_gain,
            compared.buyer_loss,
            compared.net_gain,
            compared.consumer_loss,
            compared.deadweight_loss,
            compared.price_increase,
            runs.case_name,
            runs.firm,
            runs.verified_profit,
            runs.status,
            runs.gap,
            runs.strategy,
            runs.price_cap,
            runs.baseline_run,
            finding_of(runs, compared.net_gain) as finding, -- noqa: RF02
            gain_at_least_of(runs, compared.net_gain) as gain_at_least, -- noqa: RF02
            gain_at_most_of(runs, compared.net_gain) as gain_at_most -- noqa: RF02
        from stored_comparisons_of(chosen) as compared
        inner join query_table(paired) as pairs on compared.run = pairs.run and pairs.is_baseline
        inner join runs on compared.run = runs.run
        where runs.strategy in ('price', 'quantity', 'markup')
    )

    select
        power.case_name,
        power.firm,
        unless_stopped(power.finding, power.profit_gain) as profit_gain,
        unless_stopped(power.finding, power.consumer_loss) as consumer_loss,
        unless_stopped(power.finding, power.deadweight_loss) as deadweight_loss,
        unless_stopped(power.finding, power.price_increase) as price_increase,
        screens.share,
        screens.hhi_points,
        screens.lowest_rsi,
        screens.low_rsi_time,
        screens.low_rsi_time > 0 or screens.pivotal_lines > 0 as flagged,
        unless_stopped(power.finding, round(power.verified_profit - at_cost.profit, 7) + 0) as verified_gain,
        power.status,
        unless_stopped(power.finding, power.gap) as gap,
        power.run,
        power.strategy,
        power.price_cap,
        power.baseline_run,
        power.finding,
        power.gain_at_least,
        power.gain_at_most,
        unless_stopped(power.finding, power.buyer_loss) as buyer_loss,
        unless_stopped(power.finding, power.net_gain) as net_gain
    from judged as power
    inner join structure_of(referred) as screens
        on key_in(referred, power.run, power.reference_run) = screens.run and power.firm = screens.firm
    inner join firm_profits_of(referred) as at_cost
        on key_in(referred, power.run, power.reference_run) = at_cost.run and power.firm = at_cost.firm;

-- grain: One row per run with a single strategic owner: what it could gain, beside its screens at cost.
-- topic: Market power, place 10, start here
create or replace view firm_ranking as from ranking_of('strategic_keys', 'strategic_keys', 'baseline_keys');

-- grain: One row per expectation, as of the last `pricemaker check`.
-- topic: Cases and runs, place 30
create or replace view checks as
select
    suite,
    expectation,
    description,
    success,
    checked_rows,
    failing_rows,
    examples,
    checked_at,
    scope
from check_outcomes;
