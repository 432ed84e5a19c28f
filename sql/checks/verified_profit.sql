-- Verified less claimed profit, both net of own purchases, as a fraction.
-- The two-stage market may fall five times as far short.
-- Runs of format version 1 were allowed a larger shortfall if they warned of it.
with shares as (
    select
        runs.run,
        runs.verified_profit,
        claimed.profit - coalesce(compared.buyer_loss, 0) as net_profit,
        runs.format_version = 1 and runs.warnings like '%short of%' as exempt,
        if(runs.market = 'two-stage', 5, 1) as leeway,
        (runs.verified_profit - net_profit) / greatest(abs(net_profit), 1) as excess -- noqa: RF02
    from runs
    inner join strategic_profits as claimed on runs.run = claimed.run
    left join run_comparisons as compared on runs.run_id = compared.run_id
)

select
    run,
    net_profit as profit,
    verified_profit,
    if(excess < 0, if(exempt, 0, excess / leeway), excess) as measured
from shares;
