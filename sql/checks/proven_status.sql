-- Room within the gap that was asked for, as a fraction; negative too if the bound is below the objective.
with distances as (
    select
        run,
        objective,
        bound,
        (options::json ->> 'gap')::double as allowed,
        (bound - objective) / greatest(abs(objective), 1) as distance
    from runs
    where status = 'optimal'
)

select
    run,
    objective,
    bound,
    least(allowed - distance, distance) as measured
from distances;
