-- How far a result on a real market can be trusted: as far as its baseline repeats the published prices.

create or replace macro period_fit_of(chosen) as table
    select
        run,
        scenario,
        period,
        count(*) as zones,
        avg(abs(difference)) as mean_error,
        max(abs(difference)) as worst_error,
        bool_or(abs(difference) > greatest(threshold('miss_fraction') * abs(published_price), threshold('miss_amount')))
            as missed
    from published_prices_of(chosen)
    group by run, scenario, period;

-- grain: One row per run, scenario and period with a published price: how far the run is from it.
-- topic: Fit to real prices, place 20
-- labels: start_utc
create or replace view period_fit as from period_fit_of('run_keys');

-- Shares are of the periods in which the firm gains, or consumers lose. A run at cost is its own baseline.
-- grain: One row per run on a case with published prices: how well its baseline repeats them.
-- topic: Fit to real prices, place 10
create or replace view baseline_fit as
with fits as (
    from period_fit_of('baseline_keys')
    union all
    select fit.*
    from period_fit_of('run_keys') as fit
    inner join run_keys as runs on fit.run = runs.run
    where runs.baseline_id is null
),

weighted as (
    select
        runs.run,
        coalesce(runs.baseline_run, runs.run) as baseline_run,
        weights.period,
        fits.mean_error,
        fits.worst_error,
        fits.missed,
        weights.weight * fits.zones as weight,
        weights.probability * greatest(round(gains.profit_gain, 4), 0) as gain,
        weights.probability * greatest(round(gains.consumer_loss, 4), 0) as loss
    from runs
    inner join run_weights as weights on runs.run = weights.run
    left join fits on runs.run = fits.run and weights.scenario = fits.scenario and weights.period = fits.period
    left join scenario_gains as gains
        on runs.run = gains.run and weights.scenario = gains.scenario and weights.period = gains.period
    where runs.case_id in (select published.case_id from case_published_prices as published)
)

select
    run,
    baseline_run,
    sum(weight * mean_error) / sum(weight) as mean_error,
    max(worst_error) as worst_error,
    count(distinct period) filter (where missed is not null) as compared_periods,
    count(distinct period) filter (where missed) as missed_periods,
    sum(if(missed, gain, 0)) / nullif(sum(gain), 0) as missed_gain_share,
    sum(if(missed, loss, 0)) / nullif(sum(loss), 0) as missed_loss_share,
    coalesce(greatest(missed_gain_share, missed_loss_share) > threshold('missed_share'), false) as in_doubt
from weighted
group by run, baseline_run;
