-- Room per MWh to the nearer end. ADMM's prices are only near the valid ones.
select
    prices.run,
    prices.stage,
    prices.scenario,
    prices.period,
    prices.bus,
    least(prices.price - prices.lowest_valid_price, prices.highest_valid_price - prices.price) as measured
from prices
inner join runs on prices.run = runs.run
where runs.method != 'admm' and coalesce(prices.lowest_valid_price, prices.highest_valid_price) is not null;
