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

-- A null gain is that of a stopped search, which found none. To join `findings` would work out every gain twice.
power as (
    select
        compared.*,
        finding_of(runs, coalesce(compared.profit_gain, 0)) as finding, -- noqa: RF02
        gain_at_most_of(runs, coalesce(compared.profit_gain, 0)) as gain_at_most -- noqa: RF02
    from market_power as compared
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
    power.profit_gain,
    power.price_increase,
    power.lerner_index,
    power.withheld_mwh,
    power.deadweight_loss,
    power.consumer_loss,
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
    power.gain_at_most as point_gain_at_most
from sweep_points as points
left join latest on points.point_key = latest.point_key
left join runs on latest.run_id = runs.run_id
left join run_markups as markups on runs.run_id = markups.run_id
left join welfare on runs.run = welfare.run
left join power on runs.run = power.run;
