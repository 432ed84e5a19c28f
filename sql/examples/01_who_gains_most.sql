-- Which firms gain most from strategy, and what does it cost consumers?
select
    run,
    firm,
    profit_gain,
    consumer_loss,
    deadweight_loss
from market_power
order by profit_gain desc;
