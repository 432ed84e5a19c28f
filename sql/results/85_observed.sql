-- What was offered, beside what it costs. The figures are only as good as the costs, and are no finding about conduct.

-- grain: One row per case that has been cleared both as bid and at cost: its newest run of each.
-- topic: Building blocks, place 140
create or replace view observed_pairs as
select
    runs.case_name,
    runs.case_id,
    arg_max(runs.run, runs.run_id) filter (where runs.strategy = 'observed') as run,
    arg_max(runs.run, runs.run_id) filter (where runs.strategy = 'competitive') as reference_run,
    false as is_baseline
from runs
inner join case_names as current_versions on runs.case_id = current_versions.case_id
where runs.has_observed_offers and runs.market = 'energy' and runs.method != 'admm'
group by runs.case_name, runs.case_id
having count(distinct runs.strategy) filter (where runs.strategy in ('observed', 'competitive')) = 2;

-- grain: One row per case version with observed offers: how much of it has a cost that is not just its bid.
-- topic: Observed offers, place 50
create or replace view cost_coverage as
with costed as ( -- noqa: ST03
    select distinct
        case_id as holder,
        case_id
    from case_stated_costs
),

shares as (
    select
        capacity.holder as case_id,
        sum(slots.weight * least(coalesce(stated.quantity_mw, 0), capacity.mw))
        / sum(slots.weight * capacity.mw) as share
    from capacity_of('costed') as capacity
    inner join input_scenarios as slots
        on capacity.holder = slots.case_id and capacity.scenario = slots.scenario and capacity.period = slots.period
    left join case_stated_costs as stated
        on capacity.holder = stated.case_id and capacity.unit = stated.unit and capacity.period = stated.period
    where capacity.mw > 0
    group by capacity.holder
)

select
    versions.case_name,
    versions.case_id,
    nullif(regexp_extract(versions.change, '^with the costs in (.*) \([0-9a-f]{8}\)$', 1), '') as costs_file,
    coalesce(shares.share, if(versions.costs_are_bids, 0, 1)) as own_cost_share
from case_versions as versions
left join shares on versions.case_id = shares.case_id
where versions.case_id in (select observed.case_id from case_observed_offers as observed);

-- Both prices are weighted by the demand that is served as bid.
-- grain: One row per case and period: its price at cost and as bid, in expectation over scenarios.
-- topic: Observed offers, place 20
create or replace view observed_markup as
select
    pairs.case_name,
    changes.period,
    mean_of(changes.reference_price, changes.probability * changes.scheduled_mwh) as price_at_cost,
    mean_of(changes.mean_price, changes.probability * changes.scheduled_mwh) as price_as_bid,
    round(price_as_bid - price_at_cost, 7) + 0 as markup, -- noqa: RF02
    sum(changes.probability * changes.scheduled_mwh) as scheduled_mwh,
    periods.start_utc
from price_changes_of('observed_pairs', 'run_keys', 'run_keys') as changes
inner join observed_pairs as pairs on changes.run = pairs.run
inner join case_periods as periods on pairs.case_id = periods.case_id and changes.period = periods.period
group by pairs.case_name, changes.period, periods.start_utc;

-- grain: One row per case that has been cleared both as bid and at cost: the first against the second.
-- topic: Observed offers, place 10
create or replace view observed_cases as
with totals as (
    select
        case_name,
        mean_of(price_at_cost, scheduled_mwh) as price_at_cost,
        mean_of(price_as_bid, scheduled_mwh) as price_as_bid,
        sum(markup * scheduled_mwh) as transfer
    from observed_markup
    group by case_name
)

select
    pairs.case_name,
    coverage.costs_file,
    coverage.own_cost_share,
    totals.price_at_cost,
    totals.price_as_bid,
    round(totals.price_as_bid - totals.price_at_cost, 7) + 0 as markup,
    if(totals.price_as_bid > 0, markup / totals.price_as_bid, null) as lerner_index, -- noqa: RF02
    round(totals.transfer, 7) + 0 as consumer_transfer,
    round(at_cost.objective - as_bid.objective, 7) + 0 as deadweight_loss,
    pairs.reference_run as run_at_cost,
    pairs.run as run_as_bid
from observed_pairs as pairs
inner join totals on pairs.case_name = totals.case_name
inner join cost_coverage as coverage on pairs.case_id = coverage.case_id
inner join runs as as_bid on pairs.run = as_bid.run
inner join runs as at_cost on pairs.reference_run = at_cost.run;

-- Rivals offer as observed in all three profits. The firm could always have offered at cost, or as it did.
-- grain: One row per case and firm that `pricemaker review` has looked at. Price effects do not add up.
-- topic: Observed offers, place 30
create or replace view observed_firms as
with newest as (
    select
        best.case_name,
        best.firm,
        arg_max(best.run_id, reviews.reviewed_at) as best_id,
        arg_max(reviews.at_cost_id, reviews.reviewed_at) as at_cost_id
    from run_reviews as reviews
    inner join runs as best on reviews.run_id = best.run_id
    inner join run_names as kept on reviews.at_cost_id = kept.run_id
    inner join case_names as current_versions on best.case_id = current_versions.case_id
    group by best.case_name, best.firm
),

profits as (
    select
        newest.case_name,
        newest.firm,
        0 - reset.price_increase as price_effect,
        at_cost.objective as profit_at_cost,
        round(at_cost.objective - reset.net_gain, 7) + 0 as profit_as_bid,
        finding_of(best, compared.net_gain) as finding, -- noqa: RF02
        greatest(best.objective, profit_at_cost, profit_as_bid) as most, -- noqa: RF02
        rounding_of(best) as rounding, -- noqa: RF02
        best.pass_through,
        at_cost.run as run_alone_at_cost,
        best.run as run_at_best
    from newest
    inner join runs as best on newest.best_id = best.run_id
    inner join runs as at_cost on newest.at_cost_id = at_cost.run_id
    inner join run_comparisons as compared on newest.best_id = compared.run_id
    inner join run_comparisons as reset on newest.at_cost_id = reset.run_id
)

select
    case_name,
    firm,
    price_effect,
    profit_at_cost,
    profit_as_bid,
    unless_stopped(finding, most) as profit_at_best,
    if(
        profit_at_best - profit_at_cost > rounding,
        round((profit_as_bid - profit_at_cost) / (profit_at_best - profit_at_cost), 9) + 0,
        null
    ) as share_of_gain,
    finding,
    pass_through,
    run_alone_at_cost,
    run_at_best
from profits;

-- grain: One row per row of `observed_firms` and period. Price effects do not add up over firms.
-- topic: Observed offers, place 40
create or replace view observed_effects as
select
    firms.case_name,
    firms.firm,
    gains.period,
    0 - gains.price_increase as price_effect,
    periods.start_utc
from observed_firms as firms
inner join period_gains as gains on firms.run_alone_at_cost = gains.run
inner join case_names as names on firms.case_name = names.case_name
inner join case_periods as periods on names.case_id = periods.case_id and gains.period = periods.period;
