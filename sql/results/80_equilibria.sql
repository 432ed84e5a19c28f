-- grain: The certificate: one row per equilibrium or certified run, and firm.
-- topic: Equilibria and markups, place 20
create or replace view equilibrium_gains as
select
    names.run,
    stored.firm,
    stored.profit,
    stored.best_response_profit,
    stored.best_response_profit - stored.profit as gain
from run_gains as stored
inner join run_names as names on stored.run_id = names.run_id;

-- grain: One row per equilibrium run and equilibrium or candidate, and for competition and monopoly.
-- topic: Equilibria and markups, place 10
create or replace view equilibria as
select
    names.run,
    stored.kind,
    stored.number,
    stored.origin,
    stored.chosen,
    stored.total_profit,
    stored.welfare,
    stored.multiplier,
    stored.largest_gain
from run_equilibria as stored
inner join run_names as names on stored.run_id = names.run_id;

-- grain: One row per equilibrium run, distinct equilibrium and offer step.
-- topic: Equilibria and markups, place 30
-- labels: start_utc, technology
create or replace view equilibrium_offers as
select
    names.run,
    stored.number,
    stored.unit,
    stored.product,
    stored.period,
    stored.step,
    stored.quantity_mw,
    stored.price,
    stored.times_cost
from run_equilibrium_offers as stored
inner join run_names as names on stored.run_id = names.run_id;

-- grain: One row per competitive, observed, price or equilibrium run on a case's current version.
-- topic: Equilibria and markups, place 50
create or replace view run_structures as
with placed as (
    select
        runs.run,
        runs.case_id,
        runs.market,
        runs.firm,
        runs.status,
        runs.price_cap,
        runs.price_floor,
        runs.strategy,
        runs.has_observed_offers,
        case
            when runs.strategy in ('competitive', 'observed') then 1
            when runs.strategy = 'equilibrium' then 3
            when (
                select count(*) from strategic_owners as owners
                where owners.run = runs.run
            ) > 1 then 4
            else 2
        end as position
    from runs
    where runs.strategy in ('competitive', 'observed', 'price', 'equilibrium')
),

rises as (
    select
        run,
        mean_of(price_increase, probability * scheduled_mwh) as price_increase
    from price_changes_of('strategic_keys', 'strategic_keys', 'baseline_keys')
    group by run
)

select
    cases.case_name,
    cases.parent_case,
    cases.change,
    placed.market,
    placed.position,
    if(
        placed.strategy = 'observed',
        'as bid',
        list_extract(['competition', 'price maker', 'equilibrium', 'monopoly'], placed.position)
    ) as structure,
    placed.firm,
    unless_stopped(findings.finding, welfare.mean_price) as mean_price,
    unless_stopped(findings.finding, welfare.consumer_surplus) as consumer_surplus,
    unless_stopped(findings.finding, welfare.producer_surplus) as producer_surplus,
    unless_stopped(findings.finding, welfare.welfare) as welfare,
    placed.status,
    placed.run,
    placed.price_cap,
    placed.price_floor,
    case
        when placed.position > 1 then unless_stopped(findings.finding, rises.price_increase)
        when placed.strategy = 'observed' or not placed.has_observed_offers then 0  -- it is the baseline
    end as price_increase
from placed
inner join cases on placed.case_id = cases.case_id
inner join welfare on placed.run = welfare.run
left join rises on placed.run = rises.run
left join findings on placed.run = findings.run;

-- grain: One row per case, market, structure and firm: its newest risk-neutral run, of any options.
-- topic: Equilibria and markups, place 40
create or replace view market_structures as
with newest as (
    select arg_max(run, run_id) as run
    from runs
    where cvar_weight = 0
    group by case_id, market, strategy, firm
)

select
    structures.case_name,
    structures.parent_case,
    structures.change,
    structures.market,
    structures.position,
    structures.structure,
    structures.firm,
    structures.mean_price,
    structures.consumer_surplus,
    structures.producer_surplus,
    structures.welfare,
    structures.status,
    structures.run,
    structures.price_cap,
    structures.price_floor,
    structures.price_increase
from run_structures as structures
inner join newest on structures.run = newest.run;
