-- MW to spare, on the schedule and after real-time changes.
select
    run,
    stage,
    scenario,
    period,
    line,
    least(capacity_mw - sum(mw) over stages, sum(mw) over stages - min_mw) as measured
from flows
where capacity_mw is not null
window stages as (partition by run, scenario, period, line order by stage);
