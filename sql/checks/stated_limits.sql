-- Room per MWh to the floor and cap that the user or the case stated, or to a step's cost where that is beyond them.
-- A markup has no floor.
with limits as (
    select
        runs.run,
        if(runs.strategy = 'markup', null, (runs.options::json ->> 'price_floor')::double) as price_floor,
        coalesce((runs.options::json ->> 'price_cap')::double, versions.price_cap) as price_cap
    from runs
    inner join case_versions as versions on runs.case_id = versions.case_id
)

select
    offers.run,
    offers.unit,
    offers.product,
    offers.period,
    offers.step,
    coalesce(offers.times_cost * offers.cost, offers.price) as asked,
    least(
        asked - least(coalesce(limits.price_floor, '-infinity'), offers.cost), -- noqa: RF02
        greatest(coalesce(limits.price_cap, 'infinity'), offers.cost) - asked -- noqa: RF02
    ) as measured
from offers
inner join limits on offers.run = limits.run
where offers.product not in ('no_load', 'startup') and coalesce(limits.price_floor, limits.price_cap) is not null;
