-- How far a result on a real market can be trusted: as far as its baseline repeats the published prices.

create or replace view period_fit as
select
    run,
    scenario,
    period,
    count(*) as zones,
    avg(abs(difference)) as mean_error,
    max(abs(difference)) as worst_error,
    bool_or(abs(difference) > greatest(threshold('miss_fraction') * abs(published_price), threshold('miss_amount')))
        as missed
from published_prices
group by run, scenario, period;

-- Shares are of the periods in which the firm gains, or consumers lose. A run at cost is its own baseline.
create or replace view baseline_fit as
with pairs as (
    select
        run,
        run_id,
        coalesce(baseline_run, run) as baseline_run,
        unnest([run, coalesce(baseline_run, run)]) as side_run,
        unnest([1, -1]) as sign
    from runs
    where case_id in (select published.case_id from case_published_prices as published)
),

parts as (
    select
        pairs.run,
        pairs.baseline_run,
        earned.scenario,
        earned.period,
        pairs.sign * earned.profit as gain,
        0 as loss
    from pairs
    inner join run_owners as owners on pairs.run_id = owners.run_id
    inner join owner_profits as earned on pairs.side_run = earned.run and owners.owner = earned.owner
    union all
    select
        pairs.run,
        pairs.baseline_run,
        paid.scenario,
        paid.period,
        0 as gain,
        -pairs.sign * paid.consumer_surplus as loss
    from pairs
    inner join payments as paid on pairs.side_run = paid.run
),

changes as (
    select
        run,
        baseline_run,
        scenario,
        period,
        greatest(round(sum(gain), 4), 0) as gain,
        greatest(round(sum(loss), 4), 0) as loss
    from parts
    group by run, baseline_run, scenario, period
),

weighted as (
    select
        changes.run,
        changes.baseline_run,
        changes.period,
        fit.mean_error,
        fit.worst_error,
        fit.missed,
        weights.weight * fit.zones as weight,
        weights.probability * changes.gain as gain,
        weights.probability * changes.loss as loss
    from changes
    inner join run_weights as weights
        on changes.run = weights.run and changes.scenario = weights.scenario and changes.period = weights.period
    left join period_fit as fit
        on changes.baseline_run = fit.run and changes.scenario = fit.scenario and changes.period = fit.period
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
