-- MW left over.
with injections as (
    select
        run,
        stage,
        scenario,
        period,
        bus,
        mw
    from dispatch
    union all
    select
        run,
        stage,
        scenario,
        period,
        bus,
        -mw as mw
    from consumption
    union all
    select
        run,
        stage,
        scenario,
        period,
        from_bus as bus,
        -mw as mw
    from flows
    union all
    select
        run,
        stage,
        scenario,
        period,
        to_bus as bus,
        received_mw as mw
    from flows
)

select
    run,
    stage,
    scenario,
    period,
    bus,
    sum(mw) as measured
from injections
group by run, stage, scenario, period, bus;
