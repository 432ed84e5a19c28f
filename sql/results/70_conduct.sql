-- Whether a price lies above a reference by more than the lesser of a fraction of it and an amount.
create or replace macro exceeds(price, reference_price, fraction, amount) as (
    price - reference_price > greatest(least(fraction * abs(reference_price), amount), 0.01)
);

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

create or replace view impact_screen as
select
    runs.parent_run as run,
    runs.run as mitigated_run,
    offered.scenario,
    offered.period,
    offered.mean_price,
    mitigated.mean_price as mitigated_price,
    offered.mean_price - mitigated.mean_price as price_impact,
    exceeds(
        offered.mean_price, mitigated.mean_price, threshold('impact_fraction'), threshold('impact_amount')
    ) as flagged
from runs
inner join period_welfare as offered on runs.parent_run = offered.run
inner join period_welfare as mitigated
    on runs.run = mitigated.run and offered.scenario = mitigated.scenario and offered.period = mitigated.period
where runs.strategy = 'mitigated';

create or replace view firm_ranking as
select
    power.case_name,
    power.firm,
    power.profit_gain,
    power.consumer_loss,
    power.deadweight_loss,
    power.price_increase,
    screens.share,
    screens.hhi_points,
    screens.lowest_rsi,
    screens.low_rsi_time,
    screens.low_rsi_time > 0 or screens.pivotal_lines > 0 as flagged,
    runs.verified_profit - runs.objective + power.profit_gain as verified_gain,
    runs.status,
    runs.gap,
    power.run
from market_power as power
inner join runs on power.run = runs.run
inner join firm_screens as screens on power.baseline_run = screens.run and power.firm = screens.firm
where runs.strategy in ('price', 'quantity', 'markup');

create or replace view checks as
select
    suite,
    expectation,
    description,
    success,
    checked_rows,
    failing_rows,
    examples,
    checked_at
from check_outcomes;
