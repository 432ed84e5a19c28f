-- Which firms gain most from strategy, net of their own purchases, and what does it cost consumers?
select
    power.run,
    power.firm,
    gains.net_gain,
    power.profit_gain,
    power.consumer_loss,
    power.deadweight_loss,
    findings.finding,
    findings.gain_at_most
from market_power as power
inner join strategic_gains as gains on power.run = gains.run
left join findings on power.run = findings.run
order by gains.net_gain desc;
