-- The lesser of the shadow price and the room left in its direction.
select
    run,
    stage,
    scenario,
    period,
    line,
    shadow_price,
    least(
        abs(shadow_price),
        capacity_mw - sign(shadow_price) * sum(mw) over (partition by run, scenario, period, line order by stage)
    ) as measured
from flows;
