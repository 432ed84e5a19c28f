-- A gap is a part of the whole profit, and so hides how unsure the gain is. This view gives the net gain's own range.
-- grain: One row per run that searched for offers: whether it found an answer, and the range of the gain.
-- topic: Market power, place 25
create or replace view findings as
with judged as (
    select
        runs.run,
        runs.case_name,
        runs.strategy,
        runs.firm,
        runs.status,
        runs.dual_bounds,
        finding_of(runs, gains.net_gain) as finding, -- noqa: RF02
        gain_at_least_of(runs, gains.net_gain) as gain_at_least, -- noqa: RF02
        gain_at_most_of(runs, gains.net_gain) as gain_at_most -- noqa: RF02
    from stored_comparisons_of('run_keys') as gains
    inner join runs on gains.run = runs.run
)

select
    run,
    case_name,
    strategy,
    firm,
    finding,
    gain_at_least,
    gain_at_most,
    status,
    dual_bounds
from judged
where finding is not null;
