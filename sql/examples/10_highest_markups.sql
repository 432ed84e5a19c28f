-- Which offers lie furthest above cost?
select
    run,
    unit,
    period,
    step,
    cost,
    price,
    price - cost as markup
from offers
order by markup desc
limit 10;
