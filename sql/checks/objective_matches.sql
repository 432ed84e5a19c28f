-- The objective less the tables' total, as a fraction.
select
    runs.run,
    runs.objective,
    (runs.objective - if(runs.firm is null, welfare.welfare, strategic_profits.profit))
    / greatest(abs(runs.objective), 100) as measured
from runs
left join welfare on runs.run = welfare.run
left join strategic_profits on runs.run = strategic_profits.run;
