-- grain: One row per run, owner and scenario. A null `firm` is all strategic owners together.
-- topic: Risk, place 30
create or replace view profit_distribution as
with parts as (
    select
        profits.run,
        profits.scenario,
        profits.probability,
        profits.profit,
        unnest([profits.owner, if(owners.owner is null, null, '')]) as firm
    from owner_profits as profits
    left join strategic_owners as owners on profits.run = owners.run and profits.owner = owners.owner
),

totals as (
    select
        run,
        firm,
        scenario,
        probability,
        sum(profit) as profit
    from parts
    where firm is not null
    group by run, firm, scenario, probability
)

select
    run,
    nullif(firm, '') as firm,
    scenario,
    probability,
    profit,
    sum(probability) over (partition by run, firm order by profit, scenario) as cumulative_probability
from totals;

-- The purchases' surplus counts from its expectation in the baseline, so the mean is profit less `buyer_loss`.
-- grain: One row per strategic run and scenario: its firm's profit, less what its own purchases lose.
-- topic: Risk, place 35
create or replace view net_distribution as
with parts as (
    select
        run,
        scenario,
        owner,
        probability,
        profit
    from owner_profits_of('strategic_keys')
    union all by name
    from purchases_of('strategic_keys')
),

in_baseline as (
    select
        totals.run,
        sum(totals.consumer_surplus) as surplus
    from stored_totals_of('baseline_keys', 'buyer') as totals
    inner join strategic_owners as owners on totals.run = owners.run and totals.owner = owners.owner
    group by totals.run
),

totals as (
    select
        parts.run,
        parts.scenario,
        parts.probability,
        sum(parts.profit) as profit,
        coalesce(sum(parts.surplus), 0) as surplus
    from parts
    inner join strategic_owners as owners on parts.run = owners.run and parts.owner = owners.owner
    group by parts.run, parts.scenario, parts.probability
),

net as (
    select
        totals.run,
        runs.firm,
        totals.scenario,
        totals.probability,
        totals.profit + (1 - runs.pass_through) * (totals.surplus - coalesce(in_baseline.surplus, 0)) as profit
    from totals
    inner join runs on totals.run = runs.run
    left join in_baseline on totals.run = in_baseline.run
)

select
    *,
    sum(probability) over (partition by run order by profit, scenario) as cumulative_probability
from net;

-- CVaR averages the worst 1 - alpha of the probability, splitting the scenario that straddles it.
create or replace macro risk_of(distribution, level) as table
    with tails as (
        select
            outcomes.run,
            outcomes.firm,
            outcomes.probability,
            outcomes.profit,
            coalesce(level, runs.cvar_alpha) as cvar_alpha, -- noqa: RF02
            greatest(
                least(
                    outcomes.probability,
                    1 - coalesce(level, runs.cvar_alpha) -- noqa: RF02
                    - outcomes.cumulative_probability + outcomes.probability
                ),
                0
            ) as in_tail,
            sum(outcomes.probability * outcomes.profit) over (partition by outcomes.run, outcomes.firm) as mean
        from query_table(distribution) as outcomes -- noqa: RF02
        inner join runs on outcomes.run = runs.run
    )

    select
        run,
        firm,
        cvar_alpha,
        sum(probability * profit) as expected_profit,
        sqrt(sum(probability * (profit - mean) * (profit - mean))) as standard_deviation,
        max(profit) filter (where in_tail > 1e-12) as value_at_risk,
        sum(in_tail * profit) / (1 - cvar_alpha) as cvar
    from tails
    group by run, firm, cvar_alpha;

create or replace macro risk_at(level) as table from risk_of('profit_distribution', level);

-- grain: One row per run and owner, at the run's `cvar_alpha`. `risk_at(alpha)` gives any other level.
-- topic: Risk, place 10
create or replace view risk as
select
    run,
    firm,
    cvar_alpha,
    expected_profit,
    standard_deviation,
    value_at_risk,
    cvar
from risk_at(null)
where firm is not null;

-- grain: One row per strategic run: the risk of `net_distribution`. Runs with several weights trace the frontier.
-- topic: Risk, place 15
create or replace view net_risk as
select
    runs.run,
    runs.case_name,
    runs.strategy,
    runs.firm,
    runs.cvar_weight,
    measures.cvar_alpha,
    measures.expected_profit,
    measures.standard_deviation,
    measures.value_at_risk,
    measures.cvar,
    (1 - runs.cvar_weight) * measures.expected_profit + runs.cvar_weight * measures.cvar as objective,
    runs.status
from risk_of('net_distribution', null) as measures
inner join runs on measures.run = runs.run;

-- grain: One row per strategic run: its firm's risk as a seller. It is `net_risk` where the firm buys nothing.
-- topic: Risk, place 20
create or replace view strategic_risk as
select
    net.run,
    net.case_name,
    net.strategy,
    net.firm,
    net.cvar_weight,
    measures.cvar_alpha,
    measures.expected_profit,
    measures.standard_deviation,
    measures.value_at_risk,
    measures.cvar,
    net.objective,
    net.status
from risk_at(null) as measures
inner join net_risk as net on measures.run = net.run
where measures.firm is null;

-- grain: One row per risk-neutral run that `pricemaker information` has valued.
-- topic: Risk, place 40
create or replace view information_value as
select
    runs.run,
    runs.firm,
    runs.objective as expected_profit,
    stored.perfect_information_profit,
    stored.perfect_information_profit - runs.objective as evpi,
    stored.mean_scenario_profit,
    runs.objective - stored.mean_scenario_profit as vss,
    stored.proven
from run_information as stored
inner join runs on stored.run_id = runs.run_id;

-- grain: One row per run and iteration of ADMM: the worst over all periods and scenarios.
-- topic: Building blocks, place 70
create or replace view admm_residuals as
select
    names.run,
    stored.iteration,
    stored.primal_residual,
    stored.dual_residual
from run_iterations as stored
inner join run_names as names on stored.run_id = names.run_id;
