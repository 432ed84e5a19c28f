-- What is left of each maximum, in MW or MWh of its largest term.
with sizes as (
    select
        case_id,
        name,
        max(abs(factor)) as factor
    from input_side_terms
    group by case_id, name
)

select
    limits.run,
    limits.stage,
    limits.scenario,
    limits.period,
    limits.name,
    (limits.maximum - limits.used) / sizes.factor as measured
from side_limits as limits
inner join runs on limits.run = runs.run
inner join sizes on runs.case_id = sizes.case_id and limits.name = sizes.name;
