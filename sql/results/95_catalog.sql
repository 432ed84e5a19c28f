-- A view that is not listed here is an input, or else a user's own.
create or replace view catalog as
with topics (position, topic, names) as (
    values
    (1, 'Cases and runs', [
        'cases', 'runs', 'checks', 'thresholds', 'catalog'
    ]),
    (2, 'Market results', [
        'prices', 'dispatch', 'consumption', 'flows', 'offers', 'duals', 'storage_levels', 'side_limits',
        'commitments', 'uplift', 'orders', 'order_dispatch', 'technology_output'
    ]),
    (3, 'Money', [
        'welfare', 'scenario_welfare', 'period_welfare', 'bus_welfare', 'firm_profits', 'owner_profits',
        'unit_profits', 'profits', 'strategic_profits', 'contract_payoffs', 'load_surplus', 'payments', 'line_rents'
    ]),
    (4, 'Market power', [
        'firm_ranking', 'market_power', 'period_gains', 'daily_gains', 'scenario_gains', 'load_costs', 'bus_costs',
        'comparisons', 'firm_changes', 'price_changes', 'line_changes'
    ]),
    (5, 'Screens', [
        'firm_screens', 'market_shares', 'concentration', 'residual_supply', 'pocket_supply', 'line_pivotal',
        'output_gap', 'regional_supply', 'regional_concentration', 'conduct_screen', 'withholding_screen',
        'impact_screen'
    ]),
    (6, 'Fit to real prices', [
        'baseline_fit', 'period_fit', 'published_prices'
    ]),
    (7, 'Risk', [
        'risk', 'strategic_risk', 'profit_distribution', 'information_value'
    ]),
    (8, 'Equilibria and markups', [
        'equilibria', 'equilibrium_gains', 'equilibrium_offers', 'market_structures', 'run_structures', 'markups',
        'profit_curve'
    ]),
    (9, 'Sweeps', [
        'sweep_results'
    ]),
    (10, 'Curves', [
        'supply_stack', 'demand_stack', 'offered_stack'
    ]),
    (11, 'Building blocks', [
        'run_weights', 'run_units', 'strategic_owners', 'unit_availability', 'order_totals', 'shift_factors',
        'admm_residuals', 'run_pairs', 'comparable_pairs', 'run_keys', 'baseline_keys', 'strategic_keys',
        'case_keys'
    ])
),

relations as (
    select
        view_name as name,
        'view' as kind,
        comment,
        if(starts_with(view_name, 'input_'), 'Inputs', 'Your own') as unlisted
    from duckdb_views()
    where not internal
    union
    select
        table_name as name,
        'table' as kind,
        comment,
        if(regexp_matches(table_name, '^(case|run|sweep|screen|check|warehouse)_'), 'Storage', 'Your own') as unlisted
    from duckdb_tables()
)

select
    relations.name,
    relations.kind,
    coalesce(topics.topic, relations.unlisted) as topic,
    relations.comment as grain,
    relations.name in (
        'runs', 'prices', 'dispatch', 'offers', 'welfare', 'firm_profits', 'firm_ranking', 'market_power',
        'period_gains', 'load_costs'
    ) as start_here,
    row_number() over (
        order by topics.position, relations.unlisted, list_position(topics.names, relations.name), relations.name
    ) as position
from relations
left join topics on list_contains(topics.names, relations.name)
order by position;
