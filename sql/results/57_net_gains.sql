-- A firm's whole position: what it gains as a seller, less what its own purchases lose. All against the baseline.
-- Purchases count at the price of energy alone, and for the part that the firm does not pass on to its customers.

-- grain: One row per strategic run and owner of a unit or load, with nulls for a stopped search.
-- topic: Market power, place 15, start here
create or replace view net_gains as
with sides as (
    select
        run,
        firm,
        profit
    from firm_profits_of('strategic_keys')
    union all by name
    select
        run,
        firm,
        -profit as profit
    from firm_profits_of('baseline_keys')
    union all by name
    select
        run,
        owner as firm,
        -consumer_surplus as lost
    from stored_totals_of('strategic_keys', 'buyer')
    union all by name
    select
        run,
        owner as firm,
        consumer_surplus as lost
    from stored_totals_of('baseline_keys', 'buyer')
),

owners as (
    select
        run,
        firm,
        coalesce(sum(profit), 0) as profit,
        coalesce(sum(lost), 0) as lost
    from sides
    group by run, firm
)

select
    owners.run,
    owners.firm,
    unless_stopped(findings.finding, round(owners.profit, 7) + 0) as seller_gain,
    unless_stopped(findings.finding, round((1 - runs.pass_through) * owners.lost, 7) + 0) as buyer_loss,
    round(seller_gain - buyer_loss, 7) + 0 as net_gain -- noqa: RF02
from owners
inner join runs on owners.run = runs.run
left join findings on owners.run = findings.run;

-- grain: One row per strategic run: its strategic owners together, with nulls for a stopped search.
-- topic: Market power, place 17
create or replace view strategic_gains as
with judged as (
    select
        compared.*,
        runs.firm,
        runs.pass_through,
        finding_of(runs, compared.net_gain) as finding -- noqa: RF02
    from stored_comparisons_of('run_keys') as compared
    inner join runs on compared.run = runs.run
)

select
    run,
    firm,
    pass_through,
    unless_stopped(finding, profit_gain) as seller_gain,
    unless_stopped(finding, buyer_loss) as buyer_loss,
    unless_stopped(finding, net_gain) as net_gain
from judged;

-- grain: One row per strategic run, scenario and period: its strategic owners together. Not weighted.
-- topic: Market power, place 55
-- labels: start_utc
create or replace view period_net_gains as
with sides as (
    select
        run,
        scenario,
        period,
        owner,
        probability,
        profit
    from owner_profits_of('strategic_keys')
    union all by name
    select
        run,
        scenario,
        period,
        owner,
        probability,
        -profit as profit
    from owner_profits_of('baseline_keys')
    union all by name
    select
        * exclude (surplus),
        -surplus as lost
    from purchases_of('strategic_keys')
    union all by name
    select * rename (surplus as lost) from purchases_of('baseline_keys')
)

select
    sides.run,
    sides.scenario,
    sides.period,
    sides.probability,
    round(coalesce(sum(sides.profit), 0), 7) + 0 as seller_gain,
    round(coalesce(sum((1 - runs.pass_through) * sides.lost), 0), 7) + 0 as buyer_loss,
    round(seller_gain - buyer_loss, 7) + 0 as net_gain -- noqa: RF02
from sides
inner join runs on sides.run = runs.run
inner join run_owners as owners on runs.run_id = owners.run_id and sides.owner = owners.owner
group by sides.run, sides.scenario, sides.period, sides.probability;
