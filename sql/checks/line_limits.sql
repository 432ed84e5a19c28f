-- MW to spare, on the schedule and after real-time changes.
select
    run,
    stage,
    scenario,
    period,
    line,
    capacity_mw - abs(sum(mw) over (partition by run, scenario, period, line order by stage)) as measured
from flows
where capacity_mw is not null;
