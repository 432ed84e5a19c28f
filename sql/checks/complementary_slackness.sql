-- The lesser of the dual and the slack.
select
    run,
    stage,
    scenario,
    period,
    constraint_name,
    subject,
    block,
    least(abs(value), abs(slack)) as measured
from duals
where slack is not null;
