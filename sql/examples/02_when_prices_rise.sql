-- In which periods does strategy lift the price most?
select
    run,
    scenario,
    period,
    mean_price,
    price_increase
from price_changes
where is_baseline
order by price_increase desc
limit 10;
