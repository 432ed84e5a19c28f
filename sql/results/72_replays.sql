-- Whether a firm chooses a unit's offers, given the names and kinds of `--unit`.
create or replace macro is_chosen(chosen_units, unit, kind) as (
    coalesce(len(chosen_units), 0) = 0 or list_has_any(chosen_units, [unit, kind])
);

-- A run's offers, with what it takes to carry them to another case. `all_mw` tells a cap from all that a unit had.
-- `markup` is the multiple of cost at which the strategy would have offered further MW, if it has one.
create or replace macro portable_offers(wanted) as table
    with multiples as (
        select
            names.run,
            case
                when records.strategy = 'quantity' then 1
                when records.strategy = 'markup' and (records.options::json ->> 'markup_on') = 'energy'
                    then markups.markup
                when records.strategy = 'markup' then 1
            end as markup,
            (records.options::json -> 'units')::varchar[] as chosen_units
        from run_names as names
        inner join run_records as records on names.run_id = records.run_id
        left join run_markups as markups on names.run_id = markups.run_id
    )

    select
        offers.*,
        sizes.available_mw as all_mw,
        case
            when offers.product != 'energy' then null
            when is_chosen(multiples.chosen_units, units.unit, units.kind) then multiples.markup
            else 1
        end::double as markup
    from offers
    inner join multiples on offers.run = multiples.run
    inner join run_units as units on offers.run = units.run and offers.unit = units.unit
    left join withholding_screen as sizes
        on
            offers.run = sizes.run
            and offers.unit = sizes.unit
            and offers.product = sizes.product
            and offers.period = sizes.period
    where offers.run = wanted; -- noqa: RF02
