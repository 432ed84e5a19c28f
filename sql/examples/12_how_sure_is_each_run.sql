-- Is each answer proven, and do its offers really earn it?
select
    run,
    status,
    gap,
    dual_bounds,
    objective,
    verified_profit,
    warnings
from runs
where firm is not null
order by run;
