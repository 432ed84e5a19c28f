-- What would one more MW on each line be worth?
select
    flows.run,
    flows.line,
    sum(weights.weight * abs(flows.shadow_price)) as worth_per_mw
from flows
inner join
    run_weights as weights
    on flows.run = weights.run and flows.scenario = weights.scenario and flows.period = weights.period
where flows.congested
group by flows.run, flows.line
order by worth_per_mw desc;
