-- Differences are rounded, so that equal totals give 0 rather than noise.
-- The macros take `paired` (run, reference_run, is_baseline), and the keys under which each side's rows are found.
-- Every step is grouped by the pair of runs, so that a filter on either reaches the stored rows.

-- grain: One row per ordered pair of runs, and whether they can be compared.
-- topic: Building blocks, place 80
create or replace view run_pairs as
with spans as (
    select
        case_id,
        sum(hash(period, start_utc, minutes)) as periods
    from case_periods
    group by case_id
),

described as not materialized (
    select
        runs.run,
        runs.run_id,
        runs.baseline_id,
        coalesce(versions.currency, '') as currency,
        spans.periods
    from run_keys as runs
    inner join case_versions as versions on runs.case_id = versions.case_id
    inner join spans on runs.case_id = spans.case_id
)

select
    runs.run,
    others.run as reference_run,
    coalesce(others.run_id = runs.baseline_id, false) as is_baseline,
    runs.currency = others.currency and runs.periods = others.periods as comparable,
    case
        when runs.currency != others.currency then 'their currencies differ'
        when runs.periods != others.periods then 'their periods differ'
    end as why_not
from described as runs
cross join described as others;

-- grain: One row per ordered pair of runs with the same currency and periods.
-- topic: Building blocks, place 90
create or replace view comparable_pairs as
select
    run,
    reference_run,
    is_baseline
from run_pairs
where comparable;

create or replace macro key_in(referred, run, reference_run) as (if(referred = 'baseline_keys', run, reference_run));

-- What the reference run's contracts pay, by the owner in `run` that each counts for. Of those who have the old
-- owner's units there, one with the same contract comes first, and then the old owner. Equal claims share the payoff.
create or replace macro inherited_payoffs_of(paired, chosen, referred) as table
    with heirs as (
        select distinct
            pairs.run,
            pairs.reference_run,
            earlier.owner,
            later.case_id,
            later.owner as heir
        from query_table(paired) as pairs
        inner join run_units_of(referred) as earlier on key_in(referred, pairs.run, pairs.reference_run) = earlier.run
        inner join run_units_of(chosen) as later on pairs.run = later.run and earlier.unit = later.unit
        where not pairs.is_baseline  -- which has the same owners
    ),

    held as (
        select distinct * from input_contracts
    ),

    claims as (
        select
            pairs.run,
            pairs.reference_run,
            pairs.is_baseline,
            coalesce(heirs.heir, contracts.owner) as firm,
            contracts.owner,
            contracts.period,
            contracts.bus,
            contracts.quantity_mw,
            contracts.strike,
            kept.owner is not null as has_it,
            sum(contracts.probability * contracts.payoff) as payoff
        from query_table(paired) as pairs
        inner join contract_payoffs_of(referred) as contracts
            on key_in(referred, pairs.run, pairs.reference_run) = contracts.run
        left join heirs
            on pairs.run = heirs.run and pairs.reference_run = heirs.reference_run and contracts.owner = heirs.owner
        left join held as kept
            on
                heirs.case_id = kept.case_id
                and heirs.heir = kept.owner
                and contracts.period = kept.period
                and contracts.bus = kept.bus
                and contracts.quantity_mw = kept.quantity_mw
                and contracts.strike = kept.strike
        group by all
    ),

    ranked as (
        select
            *,
            rank() over (
                partition by run, reference_run, is_baseline, owner, period, bus, quantity_mw, strike
                order by has_it desc, firm = owner desc
            ) as place
        from claims
    )

    select
        run,
        reference_run,
        is_baseline,
        firm,
        payoff / count(*) over (partition by run, reference_run, is_baseline, owner, period, bus, quantity_mw, strike)
            as payoff
    from ranked
    where place = 1;

create or replace macro firm_changes_of(paired, chosen, referred) as table
    with sides as (
        select
            pairs.run,
            pairs.reference_run,
            pairs.is_baseline,
            totals.firm,
            totals.mwh as mwh_change,
            totals.profit as profit_change
        from query_table(paired) as pairs
        inner join firm_profits_of(chosen) as totals on pairs.run = totals.run
        union all
        -- A unit counts for its owner in `run`, so that a merger does not look like a transfer.
        select
            pairs.run,
            pairs.reference_run,
            pairs.is_baseline,
            coalesce(units.owner, totals.owner) as firm,
            -totals.mwh as mwh_change,
            -totals.profit as profit_change
        from query_table(paired) as pairs
        inner join unit_profits_of(referred) as totals on key_in(referred, pairs.run, pairs.reference_run) = totals.run
        left join run_units_of(chosen) as units on pairs.run = units.run and totals.unit = units.unit
        union all
        select
            run,
            reference_run,
            is_baseline,
            firm,
            0 as mwh_change,
            -payoff as profit_change
        from inherited_payoffs_of(paired, chosen, referred)
    )

    select
        sides.run,
        sides.reference_run,
        sides.is_baseline,
        sides.firm,
        owners.owner is not null as strategic,
        round(sum(sides.mwh_change), 7) + 0 as mwh_change,
        round(sum(sides.profit_change), 7) + 0 as profit_change
    from sides
    inner join query_table(chosen) as runs on sides.run = runs.run
    left join run_owners as owners on runs.run_id = owners.run_id and sides.firm = owners.owner
    group by sides.run, sides.reference_run, sides.is_baseline, sides.firm, owners.owner;

-- grain: One row per pair of runs and owner: `run` less `reference_run`, or null unless `comparable`.
-- topic: Market power, place 90
create or replace view firm_changes as
select
    changes.* replace (
        if(pairs.comparable, changes.mwh_change, null) as mwh_change,
        if(pairs.comparable, changes.profit_change, null) as profit_change
    ),
    pairs.comparable
from firm_changes_of('run_pairs', 'run_keys', 'run_keys') as changes
inner join run_pairs as pairs on changes.run = pairs.run and changes.reference_run = pairs.reference_run;

-- Both runs' prices are weighted by what `run` schedules. With weights of their own, a price rise that drives demand
-- out of the dear hours would show as a fall.
create or replace macro price_changes_of(paired, chosen, referred) as table
    with repriced as (
        select
            pairs.run,
            pairs.reference_run,
            pairs.is_baseline,
            consumption.scenario,
            consumption.period,
            weights.probability,
            own.price,
            reference.price as other_price,
            weights.hours * consumption.mw as mwh,
            if(consumption.stage = 'day_ahead', weights.hours * greatest(consumption.mw, 0), 0) as weight_mwh
        from query_table(paired) as pairs
        inner join consumption_of(chosen) as consumption on pairs.run = consumption.run
        inner join prices_of(chosen) as own
            on
                consumption.run = own.run
                and consumption.stage = own.stage
                and consumption.scenario = own.scenario
                and consumption.period = own.period
                and consumption.bus = own.bus
        inner join prices_of(referred) as reference
            on
                key_in(referred, pairs.run, pairs.reference_run) = reference.run
                and consumption.stage = reference.stage
                and consumption.scenario = reference.scenario
                and consumption.period = reference.period
                and consumption.bus = reference.bus
        inner join run_weights_of(chosen) as weights
            on
                consumption.run = weights.run and consumption.scenario = weights.scenario
                and consumption.period = weights.period
    )

    select
        run,
        reference_run,
        is_baseline,
        scenario,
        period,
        probability,
        sum(weight_mwh) as scheduled_mwh,
        mean_of(price, weight_mwh) as mean_price,
        mean_of(other_price, weight_mwh) as reference_price,
        round(mean_price - reference_price, 7) + 0 as price_increase,
        sum(mwh * other_price) as reference_payment
    from repriced
    group by run, reference_run, is_baseline, scenario, period, probability;

-- grain: One row per comparable pair of runs, scenario and period, at the weights of `run`.
-- topic: Market power, place 100
-- labels: start_utc
create or replace view price_changes as from price_changes_of('comparable_pairs', 'run_keys', 'run_keys');

-- `changed` has the pairs' rows of `firm_changes`.
create or replace macro measures_of(paired, chosen, referred, changed) as table
    with firms as (
        select
            run,
            reference_run,
            is_baseline,
            coalesce(sum(profit_change) filter (where strategic), 0) as profit_gain,
            coalesce(sum(profit_change) filter (where not strategic), 0) as rivals_windfall,
            coalesce(-sum(mwh_change) filter (where strategic), 0) as withheld_mwh
        from query_table(changed)
        group by run, reference_run, is_baseline
    ),

    unoffered as (
        select
            pairs.run,
            pairs.reference_run,
            pairs.is_baseline,
            sum(weights.weight * greatest(reference.mw - own.offered_mw, 0)) as mwh
        from query_table(paired) as pairs
        inner join run_units_of(chosen) as units on pairs.run = units.run and units.strategic
        inner join dispatch_of(chosen) as own
            on units.run = own.run and units.unit = own.unit and own.stage = 'day_ahead'
        inner join dispatch_of(referred) as reference
            on
                key_in(referred, pairs.run, pairs.reference_run) = reference.run
                and own.stage = reference.stage
                and own.scenario = reference.scenario
                and own.period = reference.period
                and own.unit = reference.unit
        inner join run_weights_of(chosen) as weights
            on own.run = weights.run and own.scenario = weights.scenario and own.period = weights.period
        group by pairs.run, pairs.reference_run, pairs.is_baseline
    ),

    repriced as (
        select
            run,
            reference_run,
            is_baseline,
            sum(probability * reference_payment) as payment,
            sum(probability * scheduled_mwh) as mwh,
            mean_of(reference_price, probability * scheduled_mwh) as mean_price
        from price_changes_of(paired, chosen, referred)
        group by run, reference_run, is_baseline
    )

    select
        firms.run,
        firms.reference_run,
        firms.is_baseline,
        own.mean_price,
        -- Runs on other buses or scenarios share no weights, and each keeps its own.
        if(repriced.mwh >= own.scheduled_mwh * (1 - 1e-9), repriced.mean_price, reference.mean_price)
            as reference_price,
        round(own.mean_price - reference_price, 7) + 0 as price_increase,
        if(own.mean_price > 0, price_increase / own.mean_price, null) as lerner_index,
        firms.profit_gain,
        firms.rivals_windfall,
        round(own.congestion_rent - reference.congestion_rent, 7) + 0 as congestion_rent_change,
        round(reference.consumer_surplus - own.consumer_surplus, 7) + 0 as consumer_loss,
        round(own.payment - repriced.payment - reference.side_payment, 7) + 0 as consumer_transfer,
        round(reference.welfare - own.welfare, 7) + 0 as deadweight_loss,
        firms.withheld_mwh,
        least(coalesce(unoffered.mwh, 0), greatest(firms.withheld_mwh, 0)) as withheld_by_quantity_mwh,
        firms.withheld_mwh - withheld_by_quantity_mwh as withheld_by_price_mwh
    from firms
    inner join welfare_of(chosen) as own on firms.run = own.run
    inner join welfare_of(referred) as reference on key_in(referred, firms.run, firms.reference_run) = reference.run
    left join unoffered
        on
            firms.run = unoffered.run
            and firms.reference_run = unoffered.reference_run
            and firms.is_baseline = unoffered.is_baseline
    left join repriced
        on
            firms.run = repriced.run
            and firms.reference_run = repriced.reference_run
            and firms.is_baseline = repriced.is_baseline;

create or replace macro comparisons_of(paired, chosen, referred) as table
    with changed as not materialized (from firm_changes_of(paired, chosen, referred)) -- noqa: ST03

    from measures_of(paired, chosen, referred, 'changed');

-- grain: One row per pair of runs, with nulls unless `comparable`. Filter on `run` and `reference_run`.
-- topic: Market power, place 80
create or replace view comparisons as
select
    pairs.run,
    pairs.reference_run,
    pairs.is_baseline,
    compared.* exclude (run, reference_run, is_baseline), -- noqa: RF02
    pairs.comparable,
    pairs.why_not
from run_pairs as pairs
left join comparisons_of('comparable_pairs', 'run_keys', 'run_keys') as compared
    on
        pairs.run = compared.run
        and pairs.reference_run = compared.reference_run
        and pairs.is_baseline = compared.is_baseline;

-- This is stored with a run, as its totals are. A baseline has its run's owners, so no unit or contract changes hands.
create or replace macro baseline_comparisons_of(chosen) as table
    with strategic as not materialized (
        select
            *,
            run as reference_run,
            true as is_baseline
        from query_table(chosen)
        where baseline_id is not null
    ),

    baselines as not materialized (select * replace (baseline_id as run_id) from strategic), -- noqa: ST03

    changed as not materialized ( -- noqa: ST03
        select
            runs.run,
            runs.reference_run,
            runs.is_baseline,
            owners.owner is not null as strategic,
            round(own.mwh - at_cost.mwh, 7) + 0 as mwh_change,
            round(own.profit - at_cost.profit, 7) + 0 as profit_change
        from strategic as runs
        inner join firm_profits_of('strategic') as own on runs.run = own.run
        inner join firm_profits_of('baselines') as at_cost on own.run = at_cost.run and own.firm = at_cost.firm
        left join run_owners as owners on runs.run_id = owners.run_id and own.firm = owners.owner
    ),

    bought as (
        select
            runs.run,
            round(sum((1 - records.pass_through) * (at_cost.consumer_surplus - own.consumer_surplus)), 7) + 0 as lost
        from strategic as runs
        inner join run_records as records on runs.run_id = records.run_id
        inner join run_owners as owners on runs.run_id = owners.run_id
        inner join stored_totals_of('strategic', 'buyer') as own on runs.run = own.run and owners.owner = own.owner
        inner join stored_totals_of('baselines', 'buyer') as at_cost
            on own.run = at_cost.run and own.owner = at_cost.owner
        group by runs.run
    )

    select
        measures.* exclude (reference_run, is_baseline), -- noqa: RF02
        coalesce(bought.lost, 0) as buyer_loss,
        round(measures.profit_gain - coalesce(bought.lost, 0), 7) + 0 as net_gain
    from measures_of('strategic', 'strategic', 'baselines', 'changed') as measures
    left join bought on measures.run = bought.run;

create or replace macro stored_comparisons_of(chosen) as table
    select
        runs.run,
        stored.* exclude (run_id) -- noqa: RF02
    from run_comparisons as stored
    inner join query_table(chosen) as runs on stored.run_id = runs.run_id;

-- grain: One row per strategic run: `comparisons` against its baseline, with nulls for a stopped search.
-- topic: Market power, place 20, start here
create or replace view market_power as
with judged as (
    select
        comparisons.*,
        runs.case_name,
        runs.strategy,
        runs.firm,
        runs.baseline_run,
        finding_of(runs, comparisons.net_gain) as finding -- noqa: RF02
    from stored_comparisons_of('run_keys') as comparisons
    inner join runs on comparisons.run = runs.run
)

select
    run,
    case_name,
    strategy,
    firm,
    baseline_run,
    unless_stopped(finding, profit_gain) as profit_gain,
    unless_stopped(finding, price_increase) as price_increase,
    unless_stopped(finding, lerner_index) as lerner_index,
    unless_stopped(finding, withheld_mwh) as withheld_mwh,
    unless_stopped(finding, deadweight_loss) as deadweight_loss,
    unless_stopped(finding, consumer_loss) as consumer_loss,
    unless_stopped(finding, consumer_transfer) as consumer_transfer,
    unless_stopped(finding, rivals_windfall) as rivals_windfall,
    unless_stopped(finding, congestion_rent_change) as congestion_rent_change,
    unless_stopped(finding, withheld_by_price_mwh) as withheld_by_price_mwh,
    unless_stopped(finding, withheld_by_quantity_mwh) as withheld_by_quantity_mwh
from judged;

-- grain: One row per pair of runs and line that is congested in either.
-- topic: Market power, place 110
create or replace view line_changes as
with slots as (
    select
        flows.run,
        flows.scenario,
        flows.period,
        flows.line,
        bool_or(flows.congested) as congested
    from flows
    group by flows.run, flows.scenario, flows.period, flows.line
)

select
    pairs.run,
    pairs.reference_run,
    pairs.is_baseline,
    own.line,
    sum(weights.weight * own.congested::integer) as congested_hours,
    sum(weights.weight * (own.congested and not reference.congested)::integer) as newly_congested_hours,
    sum(weights.weight * (reference.congested and not own.congested)::integer) as relieved_hours,
    pairs.comparable
from run_pairs as pairs
inner join slots as own on pairs.run = own.run
inner join slots as reference
    on
        pairs.reference_run = reference.run
        and own.scenario = reference.scenario
        and own.period = reference.period
        and own.line = reference.line
inner join run_weights as weights
    on own.run = weights.run and own.scenario = weights.scenario and own.period = weights.period
where own.congested or reference.congested
group by pairs.run, pairs.reference_run, pairs.is_baseline, pairs.comparable, own.line;
