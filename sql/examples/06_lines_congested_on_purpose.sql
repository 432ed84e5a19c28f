-- Which lines does a strategy congest or relieve?
select
    run,
    line,
    newly_congested_hours,
    relieved_hours
from line_changes
where is_baseline
order by newly_congested_hours desc;
