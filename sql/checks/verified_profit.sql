-- Verified less claimed profit, as a fraction. The two-stage market may fall five times as far short.
-- Runs of format version 1 were allowed a larger shortfall if they warned of it.
with shares as (
    select
        runs.run,
        runs.verified_profit,
        claimed.profit,
        runs.format_version = 1 and runs.warnings like '%short of%' as exempt,
        if(runs.market = 'two-stage', 5, 1) as leeway,
        (runs.verified_profit - claimed.profit) / greatest(abs(claimed.profit), 1) as excess
    from runs
    inner join strategic_profits as claimed on runs.run = claimed.run
)

select
    run,
    profit,
    verified_profit,
    if(excess < 0, if(exempt, 0, excess / leeway), excess) as measured
from shares;
