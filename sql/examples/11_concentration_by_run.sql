-- How concentrated is supply?
select
    run,
    min(hhi) as lowest_hhi,
    max(hhi) as highest_hhi,
    mode(level) as usual_level
from concentration
group by run
order by run;
