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
    runs.objective,
    runs.verified_profit,
    runs.gap,
    welfare.mean_price,
    welfare.production_cost,
    welfare.consumer_surplus,
    welfare.producer_surplus,
    welfare.congestion_rent,
    welfare.welfare,
    runs.solve_seconds,
    points.penalty,
    markups.markup,
    markups.estimated_profit,
    markups.duality_gap
from sweep_points as points
left join latest on points.point_key = latest.point_key
left join runs on latest.run_id = runs.run_id
left join run_markups as markups on runs.run_id = markups.run_id
left join welfare on runs.run = welfare.run
left join market_power as power on runs.run = power.run;
