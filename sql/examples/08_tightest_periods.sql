-- When does the market depend most on one firm?
select
    run,
    scenario,
    period,
    firm,
    rsi
from residual_supply
order by rsi
limit 10;
