-- Which units leave the most economic energy idle?
select
    output_gap.run,
    output_gap.unit,
    sum(weights.weight * output_gap.gap_mw) as output_gap_mwh
from output_gap
inner join
    run_weights as weights
    on output_gap.run = weights.run and output_gap.scenario = weights.scenario and output_gap.period = weights.period
group by output_gap.run, output_gap.unit
order by output_gap_mwh desc;
