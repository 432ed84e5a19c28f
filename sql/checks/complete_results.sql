-- Rows stored less rows due.
with subjects as (
    select
        case_id,
        'prices' as result
    from case_buses
    union all
    select
        case_id,
        'dispatch' as result
    from case_units
    union all
    select
        case_id,
        'consumption' as result
    from case_loads
    union all
    select
        case_id,
        'flows' as result
    from input_branches
),

stored as (
    select
        run,
        'prices' as result
    from prices
    union all
    select
        run,
        'dispatch' as result
    from dispatch
    union all
    select
        run,
        'consumption' as result
    from consumption
    union all
    select
        run,
        'flows' as result
    from flows
),

slots as (
    select
        run,
        count(*) as slots
    from run_weights
    group by run
),

due as (
    select
        runs.run,
        subjects.result,
        sum(slots.slots * if(runs.market = 'two-stage', 2, 1)) as row_count
    from runs
    inner join subjects on runs.case_id = subjects.case_id
    inner join slots on runs.run = slots.run
    group by runs.run, subjects.result
)

select
    due.run,
    due.result,
    count(stored.run) - due.row_count as measured
from due
left join stored on due.run = stored.run and due.result = stored.result
group by due.run, due.result, due.row_count;
