-- Expected profit before fixed costs, as a fraction of revenue, of units that offer at cost and are free to stop.
with spans as (
    select
        run,
        sum(weight) as hours
    from run_weights
    group by run
)

select
    totals.run,
    totals.unit,
    totals.profit,
    (totals.profit + units.fixed_cost * spans.hours) / greatest(abs(totals.revenue), 100) as measured
from unit_profits as totals
inner join run_units as roles on totals.run = roles.run and totals.unit = roles.unit
inner join input_units as units on roles.case_id = units.case_id and roles.unit = units.unit
inner join spans on totals.run = spans.run
where
    not roles.strategic and roles.market != 'commitment' and units.initial_output_mw is null
    and not exists (
        select 1 from case_supply as supply
        where supply.case_id = units.case_id and supply.unit = units.unit and supply.fixed
    )
    and not exists (
        select 1 from input_storage as stores
        where
            stores.case_id = units.case_id
            and stores.unit = units.unit
            and (stores.final_mwh > 0 or stores.initial_mwh > 0)
    )
    and not exists (
        select 1 from case_inflows as inflows
        where inflows.case_id = units.case_id and inflows.unit = units.unit
    )
    and not exists (
        select 1 from case_observed_offers as observed
        where observed.case_id = units.case_id and observed.unit = units.unit
    )
    -- An order covers its costs as a whole, whichever of its units bears them.
    and not exists (
        select 1 from case_order_steps as steps
        where steps.case_id = units.case_id and steps.unit = units.unit
    )
    -- A side constraint can hold a unit on, or make a store charge, whatever the price.
    and not exists (
        select 1 from input_side_terms as terms
        left join input_storage as stores on terms.case_id = stores.case_id and terms.unit = stores.unit
        where
            terms.case_id = units.case_id
            and terms.unit = units.unit
            and (terms.factor < 0 or stores.unit is not null)
    );
