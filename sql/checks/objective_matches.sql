-- The objective less the tables' total, as a fraction.
select
    runs.run,
    runs.objective,
    (runs.objective - if(runs.firm is null, welfare.welfare, risk.objective))
    / greatest(abs(runs.objective), 100) as measured
from runs
left join welfare on runs.run = welfare.run
left join net_risk as risk on runs.run = risk.run;
