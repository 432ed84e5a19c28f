-- Which firms gain most from strategy, and what does it cost consumers?
select
    power.run,
    power.firm,
    power.profit_gain,
    power.consumer_loss,
    power.deadweight_loss,
    findings.finding,
    findings.gain_at_most
from market_power as power
left join findings on power.run = findings.run
order by power.profit_gain desc;
