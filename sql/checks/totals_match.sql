-- How far the stored totals lie from what the run's rows add up to, as a fraction. Null if either side lacks one.
with stored as (
    select
        runs.run,
        totals.* exclude (run_id) -- noqa: RF02
    from run_totals as totals
    inner join run_keys as runs on totals.run_id = runs.run_id
),

sides as (
    select
        *,
        true as is_stored
    from stored
    union all by name
    from totals_of('run_keys')
    union all by name
    select
        *,
        'baseline' as total_for,
        true as is_stored
    from stored_comparisons_of('run_keys')
    union all by name
    select
        *,
        'baseline' as total_for
    from baseline_comparisons_of('run_keys')
),

figures as (
    unpivot sides on columns(* exclude (run, total_for, unit, owner, load, bus, scenario, period, is_stored))
    into name figure value amount
)

select
    * exclude (is_stored, amount),
    if(
        count(*) = 2 and count(is_stored) = 1,
        (max(amount) - min(amount)) / greatest(max(abs(amount)), 100),
        null
    ) as measured
from figures
group by all;
