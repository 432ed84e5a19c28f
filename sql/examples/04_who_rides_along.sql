-- Which rivals profit from another firm's strategy?
select
    run,
    firm,
    profit_change,
    mwh_change
from firm_changes
where is_baseline and not strategic
order by profit_change desc;
