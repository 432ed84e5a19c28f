-- Room per MWh to the step before, the floor and the cap.
select
    offers.run,
    offers.unit,
    offers.product,
    offers.period,
    offers.step,
    offers.price,
    least(
        offers.price
        - lag(offers.price)
            over (partition by offers.run, offers.unit, offers.product, offers.period order by offers.step),
        if(runs.strategy = 'price', offers.price - least(runs.price_floor, offers.cost), 0),
        if(runs.strategy = 'price', greatest(runs.price_cap, offers.cost) - offers.price, 0)
    ) as measured
from offers
inner join runs on offers.run = runs.run;
