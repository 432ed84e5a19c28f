-- Profit over the horizon, uplift included.
select
    profits.run,
    profits.scenario,
    profits.unit,
    sum(profits.profit) as measured
from profits
inner join runs on profits.run = runs.run
where runs.market = 'commitment' and (runs.options::json ->> 'uplift') != 'none'
group by profits.run, profits.scenario, profits.unit;
