-- Verified less claimed profit, as a fraction. A shortfall that the run warns of is known.
with shares as (
    select
        runs.run,
        runs.verified_profit,
        runs.warnings,
        claimed.profit,
        (runs.verified_profit - claimed.profit) / greatest(abs(claimed.profit), 1) as excess
    from runs
    inner join strategic_profits as claimed on runs.run = claimed.run
)

select
    run,
    profit,
    verified_profit,
    if(excess < 0 and warnings like '%short of%', 0, excess) as measured
from shares;
