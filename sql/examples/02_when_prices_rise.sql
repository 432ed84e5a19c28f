-- In which periods does strategy lift the price most?
select
    runs.run,
    strategic.scenario,
    strategic.period,
    strategic.mean_price,
    strategic.mean_price - baseline.mean_price as price_increase
from runs
inner join period_welfare as strategic on runs.run = strategic.run
inner join
    period_welfare as baseline
    on
        runs.baseline_run = baseline.run
        and strategic.scenario = baseline.scenario
        and strategic.period = baseline.period
order by price_increase desc
limit 10;
