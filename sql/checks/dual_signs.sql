select
    run,
    stage,
    scenario,
    period,
    constraint_name,
    subject,
    block,
    value as measured
from duals
where slack is not null;
