-- The lesser of the shadow price and the room left in its direction.
select
    run,
    stage,
    scenario,
    period,
    line,
    shadow_price,
    least(abs(shadow_price), if(shadow_price > 0, capacity_mw - sum(mw) over stages, sum(mw) over stages - min_mw))
        as measured
from flows
window stages as (partition by run, scenario, period, line order by stage);
