-- grain: A point of a sweep, with its parameters and the measures of its run.
-- topic: Sweeps, place 10
create or replace view sweep_results as
with latest as (
    select
        point_key,
        max(run_id) as run_id
    from run_points
    where run_id in (select names.run_id from run_names as names)
    group by point_key
),

power as (
    select
        compared.*,
        finding_of(runs, compared.net_gain) as finding, -- noqa: RF02
        gain_at_most_of(runs, compared.net_gain) as gain_at_most -- noqa: RF02
    from stored_comparisons_of('run_keys') as compared
    inner join runs on compared.run = runs.run
)

select
    points.sweep,
    points.point,
    points.firm,
    points.strategy,
    points.market,
    points.day,
    points.wind,
    points.volatility,
    points.flexibility,
    points.line,
    points.line_limit,
    points.split,
    points.parts,
    points.spread,
    points.cover,
    points.cvar_weight,
    points.cvar_alpha,
    points.price_cap,
    coalesce(runs.status, if(points.error is null, 'pending', 'failed')) as status,
    if(runs.run is null, points.error, null) as error,
    runs.run,
    runs.case_name,
    unless_stopped(power.finding, power.profit_gain) as profit_gain,
    unless_stopped(power.finding, power.price_increase) as price_increase,
    unless_stopped(power.finding, power.lerner_index) as lerner_index,
    unless_stopped(power.finding, power.withheld_mwh) as withheld_mwh,
    unless_stopped(power.finding, power.deadweight_loss) as deadweight_loss,
    unless_stopped(power.finding, power.consumer_loss) as consumer_loss,
    unless_stopped(power.finding, runs.objective) as objective,
    unless_stopped(power.finding, runs.verified_profit) as verified_profit,
    unless_stopped(power.finding, runs.gap) as gap,
    unless_stopped(power.finding, welfare.mean_price) as mean_price,
    unless_stopped(power.finding, welfare.production_cost) as production_cost,
    unless_stopped(power.finding, welfare.consumer_surplus) as consumer_surplus,
    unless_stopped(power.finding, welfare.producer_surplus) as producer_surplus,
    unless_stopped(power.finding, welfare.congestion_rent) as congestion_rent,
    unless_stopped(power.finding, welfare.welfare) as welfare,
    runs.solve_seconds,
    points.penalty,
    unless_stopped(power.finding, markups.markup) as markup,
    markups.estimated_profit,
    markups.duality_gap,
    power.finding as point_finding,
    power.gain_at_most as point_gain_at_most,
    unless_stopped(power.finding, power.net_gain) as point_net_gain
from sweep_points as points
left join latest on points.point_key = latest.point_key
left join runs on latest.run_id = runs.run_id
left join run_markups as markups on runs.run_id = markups.run_id
left join welfare on runs.run = welfare.run
left join power on runs.run = power.run;
