-- A bound less the most that the same owners earned in any run on the same terms, as a fraction, or 0 if none beats it.
-- The other run counts only if the bounded one was free to make its offers. Where the tables leave that open, it does
-- not. Offers are read only for the few pairs whose figures disagree.
with firms as not materialized (
    select
        run_id,
        list(owner order by owner) as owners
    from run_owners
    group by run_id
),

terms as not materialized (
    select
        runs.run,
        runs.run_id,
        records.baseline_id,
        runs.case_id,
        runs.market,
        runs.strategy,
        runs.objective,
        runs.bound,
        runs.verified_profit,
        runs.price_floor,
        runs.price_cap,
        runs.cvar_weight,
        runs.cvar_alpha,
        runs.pass_through,
        runs.has_observed_offers,
        firms.owners,
        runs.options::json as asked,
        if(runs.market = 'commitment', asked ->> 'uplift', '') as uplift, -- noqa: RF02
        -- A commitment that is not the cheapest can pay a firm anything.
        runs.market != 'commitment'
        or ((asked ->> 'gap')::double <= 1e-6 and (asked ->> 'time_limit') is null) as cleared_exactly, -- noqa: RF02
        coalesce((asked ->> 'price_cap')::double, versions.price_cap, 'infinity') as stated_cap -- noqa: RF02
    from runs
    inner join run_records as records on runs.run_id = records.run_id
    inner join case_versions as versions on runs.case_id = versions.case_id
    inner join firms on runs.run_id = firms.run_id
),

-- The bound of a given multiplier says nothing of other offers.
bounded as not materialized (
    from terms
    where strategy in ('price', 'quantity', 'markup') and bound is not null and (asked ->> 'markup') is null
),

beaten as not materialized (
    select
        bounded.*,
        others.run as other_run,
        others.run_id as other_id,
        others.baseline_id as other_baseline_id,
        others.strategy in ('offers', 'mitigated', 'certified') as was_given,
        -- Under CVaR only the objective is on record, which offers may fall short of by 0.1% (two stages: 0.5%).
        case
            when bounded.cvar_weight = 0 then others.verified_profit
            when was_given then others.objective
            else others.objective - abs(others.objective) * if(others.market = 'two-stage', 5e-3, 1e-3)
        end as earned,
        (bounded.bound - earned) / greatest(abs(bounded.bound), 1) as room -- noqa: RF02
    from bounded
    inner join terms as others
        on
            bounded.case_id = others.case_id
            and bounded.market = others.market
            and bounded.uplift = others.uplift
            and bounded.owners = others.owners
            and bounded.pass_through = others.pass_through
    where
        room < -1e-9 -- noqa: RF02
        and bounded.cleared_exactly and others.cleared_exactly
        -- A baseline as bid does not show all that there is, so only offers that cannot hold any back count.
        and (not others.has_observed_offers or others.strategy in ('price', 'markup', 'cost'))
        and (
            bounded.cvar_weight = 0
            or (bounded.cvar_weight = others.cvar_weight and bounded.cvar_alpha = others.cvar_alpha)
        )
),

blocks as (
    select
        case_id,
        unit,
        scenario,
        cost
    from case_supply
    where not fixed
    union all
    select
        case_id,
        unit,
        null as scenario,
        unnest([0, cost]) as cost
    from case_storage
),

costs as (
    select
        case_id,
        unit,
        min(cost) as lowest,
        max(cost) as highest,
        count(scenario) > 0 as by_scenario
    from blocks
    group by case_id, unit
),

-- A step's `cost` is that of its middle in one scenario. The solver's steps end where blocks do, and a user's need not.
steps as (
    select
        beaten.run,
        beaten.other_run,
        beaten.strategy,
        beaten.asked,
        offers.product,
        offers.quantity_mw,
        is_chosen((beaten.asked -> 'units')::varchar[], units.unit, units.kind) as chosen,
        offers.product != 'energy' or not (beaten.was_given or costs.by_scenario) as has_one_cost,
        if(has_one_cost, offers.cost, costs.lowest) as lowest_cost, -- noqa: RF02
        if(has_one_cost, offers.cost, costs.highest) as highest_cost, -- noqa: RF02
        coalesce(offers.times_cost * lowest_cost, offers.price) as lowest_price, -- noqa: RF02
        coalesce(offers.times_cost * highest_cost, offers.price) as highest_price, -- noqa: RF02
        coalesce(offers.times_cost = 1, lowest_cost = offers.price and highest_cost = offers.price) -- noqa: RF02
            as at_cost,
        lowest_price >= least(beaten.price_floor, lowest_cost) -- noqa: RF02
        and highest_price <= greatest(beaten.price_cap, lowest_cost) as in_range, -- noqa: RF02
        highest_price <= beaten.stated_cap as under_stated_cap, -- noqa: RF02
        offers.price / nullif(offers.cost, 0) as over_cost,
        coalesce(offers.times_cost, if(lowest_cost = highest_cost, over_cost, null)) as multiple, -- noqa: RF02
        offers.quantity_mw < case offers.product
            when 'up' then units.reserve_up_mw
            when 'down' then units.reserve_down_mw
            else 0
        end - 1e-6 as holds_reserve_back
    from beaten
    inner join run_offers as offers on beaten.other_id = offers.run_id
    inner join input_units as units on beaten.case_id = units.case_id and offers.unit = units.unit
    inner join costs on beaten.case_id = costs.case_id and offers.unit = costs.unit
),

marked as (
    select
        *,
        strategy = 'markup' and chosen and product = replace(asked ->> 'markup_on', '-', '_')
        and not (at_cost and lowest_cost = 0 and highest_cost = 0) as is_marked
    from steps
),

priced_freely as (
    select
        run,
        other_run
    from marked
    group by run, other_run
    having
        bool_and(coalesce(not holds_reserve_back and case
            when strategy = 'price' then at_cost or (chosen and in_range)
            -- Where demand needs every MW, a last sliver of 0.0001 MW asks the cap.
            when strategy = 'quantity' then at_cost or (chosen and in_range and quantity_mw <= 1e-4)
            when is_marked
                then
                    multiple between 1 and (asked ->> 'max_markup')::double
                    and (at_cost or under_stated_cap or product != 'energy')
            else at_cost
        end, false))
        and coalesce(max(multiple) filter (is_marked) - min(multiple) filter (is_marked), 0) < 1e-9
),

-- The baseline offers all that there is. Only a quantity strategy may offer less, and in two stages only of wind.
sized_freely as (
    select
        beaten.run,
        beaten.other_run,
        beaten.earned,
        beaten.room
    from beaten
    inner join priced_freely on beaten.run = priced_freely.run and beaten.other_run = priced_freely.other_run
    inner join input_units as units on beaten.case_id = units.case_id and list_contains(beaten.owners, units.owner)
    inner join run_dispatch as own on beaten.other_id = own.run_id and units.unit = own.unit
    inner join run_dispatch as whole
        on
            beaten.other_baseline_id = whole.run_id
            and own.stage = whole.stage
            and own.scenario = whole.scenario
            and own.period = whole.period
            and own.unit = whole.unit
    group by beaten.run, beaten.other_run, beaten.earned, beaten.room
    having bool_and(
        own.offered_mw > whole.offered_mw - 1e-6
        or (
            beaten.strategy = 'quantity'
            and is_chosen((beaten.asked -> 'units')::varchar[], units.unit, units.kind)
            and (beaten.market != 'two-stage' or units.kind = 'variable')
        )
    )
)

select
    bounded.run,
    bounded.bound,
    arg_min(allowed.other_run, allowed.room) as other_run,
    max(allowed.earned) as earned,
    coalesce(min(allowed.room), 0) as measured
from bounded
left join sized_freely as allowed on bounded.run = allowed.run
group by bounded.run, bounded.bound;
