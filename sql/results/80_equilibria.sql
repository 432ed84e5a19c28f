create or replace view equilibrium_gains as
select
    names.run,
    stored.firm,
    stored.profit,
    stored.best_response_profit,
    stored.best_response_profit - stored.profit as gain
from run_gains as stored
inner join run_names as names on stored.run_id = names.run_id;

create or replace view equilibria as
select
    names.run,
    stored.kind,
    stored.number,
    stored.origin,
    stored.chosen,
    stored.total_profit,
    stored.welfare
from run_equilibria as stored
inner join run_names as names on stored.run_id = names.run_id;

create or replace view equilibrium_offers as
select
    names.run,
    stored.number,
    stored.unit,
    stored.product,
    stored.period,
    stored.step,
    stored.quantity_mw,
    stored.price
from run_equilibrium_offers as stored
inner join run_names as names on stored.run_id = names.run_id;

create or replace view market_structures as
with newest as (
    select
        runs.run,
        runs.case_id,
        runs.market,
        runs.firm,
        runs.status,
        case
            when runs.strategy = 'competitive' then 1
            when runs.strategy = 'equilibrium' then 3
            when (
                select count(*) from strategic_owners as owners
                where owners.run = runs.run
            ) > 1 then 4
            else 2
        end as position
    from runs
    where runs.strategy in ('competitive', 'price', 'equilibrium') and runs.cvar_weight = 0
    qualify runs.run_id = max(runs.run_id) over (partition by runs.case_id, runs.market, runs.strategy, runs.firm)
)

select
    cases.case_name,
    cases.parent_case,
    cases.change,
    newest.market,
    newest.position,
    list_extract(['competition', 'price maker', 'equilibrium', 'monopoly'], newest.position) as structure,
    newest.firm,
    welfare.mean_price,
    welfare.consumer_surplus,
    welfare.producer_surplus,
    welfare.welfare,
    newest.status,
    newest.run
from newest
inner join cases on newest.case_id = cases.case_id
inner join welfare on newest.run = welfare.run;
