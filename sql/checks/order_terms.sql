-- MW to the nearest of a step's limits. A group's limit counts in MW of the step too.
with decisions as (
    select
        run,
        scenario,
        order_name,
        kind,
        min_ratio,
        ratio,
        if(exclusive_group is null, ratio, sum(ratio) over (partition by run, scenario, exclusive_group)) as in_group
    from orders
)

select
    steps.run,
    steps.scenario,
    steps.period,
    steps.order_name,
    steps.step,
    steps.mw,
    case
        when not steps.accepted then -abs(steps.mw)
        when decisions.kind = 'scalable' then least(steps.mw - steps.min_mw, steps.quantity_mw - steps.mw)
        else least(
            -abs(steps.mw - decisions.ratio * steps.quantity_mw),
            steps.quantity_mw * least(decisions.ratio - decisions.min_ratio, 1 - decisions.in_group)
        )
    end as measured
from order_dispatch as steps
inner join decisions
    on steps.run = decisions.run and steps.scenario = decisions.scenario and steps.order_name = decisions.order_name;
