-- Which firms could gain although no simple screen flags them?
select
    case_name,
    firm,
    profit_gain,
    consumer_loss,
    share,
    lowest_rsi
from firm_ranking
where profit_gain > 0.01 and not flagged
order by profit_gain desc;
