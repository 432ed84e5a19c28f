-- In real time, what counts is the schedule plus the changes to it.
-- grain: How much of a side constraint a run uses in a stage, scenario and period, and its shadow price.
-- topic: Market results, place 80
-- labels: start_utc
create or replace view side_limits as
with terms as (
    select
        stored.run_id,
        stored.stage,
        stored.scenario,
        stored.period,
        factors.name,
        factors.factor * stored.mw as used
    from run_dispatch as stored
    inner join run_records as records on stored.run_id = records.run_id
    inner join input_side_terms as factors on records.case_id = factors.case_id and stored.unit = factors.unit
    union all
    select
        stored.run_id,
        stored.stage,
        stored.scenario,
        stored.period,
        factors.name,
        factors.factor * stored.mw as used
    from run_flows as stored
    inner join run_records as records on stored.run_id = records.run_id
    inner join input_side_terms as factors on records.case_id = factors.case_id and stored.line = factors.line
),

covered as (
    select
        limits.*,
        periods.period as covered_period,
        coalesce(periods.budget_minutes, periods.minutes) / 60 as per_mw
    from input_side_constraints as limits
    inner join case_periods as periods on limits.case_id = periods.case_id
    where limits.span = 'horizon'
    union all
    select
        *,
        period as covered_period,
        1 as per_mw
    from input_side_constraints
    where span = 'period'
),

totals as (
    select
        terms.run_id,
        terms.stage,
        terms.scenario,
        limits.period,
        limits.name,
        limits.span,
        limits.maximum,
        sum(terms.used * limits.per_mw) as used
    from terms
    inner join run_records as records on terms.run_id = records.run_id
    inner join covered as limits
        on records.case_id = limits.case_id and terms.name = limits.name and terms.period = limits.covered_period
    group by all
)

select
    names.run,
    totals.stage,
    totals.scenario,
    totals.period,
    totals.name,
    totals.span,
    sum(totals.used) over stages as used,
    totals.maximum,
    stored.value as shadow_price
from totals
inner join run_names as names on totals.run_id = names.run_id
left join run_duals as stored
    on
        totals.run_id = stored.run_id
        and totals.stage = stored.stage
        and totals.name = stored.subject
        and stored.constraint_name = 'side_' || totals.span
        and totals.period is not distinct from stored.period
        and totals.scenario = coalesce(stored.scenario, totals.scenario)
window stages as (partition by names.run, totals.scenario, totals.period, totals.name order by totals.stage);
