-- Tables named case_* hold inputs and tables named run_* hold results. Neither is ever updated:
-- replacing or deleting only moves a name, and rows that no name leads to are swept afterwards.

create table warehouse_format (
    format_version integer primary key check (format_version >= 1),
    views_digest varchar not null
);

create sequence case_ids;

create table case_versions (
    case_id integer primary key,
    case_name varchar not null,
    source varchar not null,
    currency varchar,
    price_cap double,
    provenance varchar,
    notes varchar,
    parent_case varchar,
    change varchar,
    loaded_at timestamp not null
);

create table case_names (
    case_name varchar primary key,
    case_id integer not null references case_versions (case_id)
);

create table case_periods (
    case_id integer references case_versions (case_id),
    period integer check (period >= 1),
    start_utc timestamp,
    minutes double not null check (minutes > 0),
    spinning_reserve_mw double not null check (spinning_reserve_mw >= 0),
    primary key (case_id, period)
);

create table case_scenarios (
    case_id integer references case_versions (case_id),
    scenario varchar,
    probability double not null check (probability > 0 and probability <= 1),
    primary key (case_id, scenario)
);

create table case_buses (
    case_id integer references case_versions (case_id),
    bus varchar,
    longitude double,
    latitude double,
    primary key (case_id, bus)
);

create table case_lines (
    case_id integer,
    line varchar,
    from_bus varchar not null,
    to_bus varchar not null check (to_bus != from_bus),
    reactance double not null check (reactance != 0),
    capacity_mw double check (capacity_mw >= 0),
    phase_shift_degrees double not null,
    primary key (case_id, line),
    foreign key (case_id, from_bus) references case_buses (case_id, bus),
    foreign key (case_id, to_bus) references case_buses (case_id, bus)
);

create table case_links (
    case_id integer,
    link varchar,
    from_bus varchar not null,
    to_bus varchar not null check (to_bus != from_bus),
    capacity_mw double not null check (capacity_mw >= 0),
    min_mw double not null check (min_mw <= capacity_mw),
    efficiency double not null check (efficiency > 0),
    cost double not null,
    primary key (case_id, link),
    foreign key (case_id, from_bus) references case_buses (case_id, bus),
    foreign key (case_id, to_bus) references case_buses (case_id, bus)
);

create table case_published_prices (
    case_id integer,
    period integer check (period >= 1),
    zone varchar,
    bus varchar not null,
    price double not null,
    primary key (case_id, period, zone),
    foreign key (case_id, bus) references case_buses (case_id, bus)
);

create table case_units (
    case_id integer,
    unit varchar,
    owner varchar not null,
    bus varchar not null,
    kind varchar not null check (kind in ('dispatchable', 'variable')),
    fixed_cost double not null,
    ramp_up_mw double check (ramp_up_mw >= 0),
    ramp_down_mw double check (ramp_down_mw >= 0),
    min_output_mw double not null check (min_output_mw >= 0),
    no_load_cost double not null,
    startup_cost double not null check (startup_cost >= 0),
    shutdown_cost double not null check (shutdown_cost >= 0),
    min_up_periods integer not null check (min_up_periods >= 0),
    min_down_periods integer not null check (min_down_periods >= 0),
    initial_on boolean,
    initial_output_mw double,
    initial_periods integer check (initial_periods >= 0),
    must_run boolean not null,
    startup_limit_mw double check (startup_limit_mw >= 0),
    shutdown_limit_mw double check (shutdown_limit_mw >= 0),
    reserve_up_mw double not null check (reserve_up_mw >= 0),
    reserve_down_mw double not null check (reserve_down_mw >= 0),
    reserve_up_cost double not null,
    reserve_down_cost double not null,
    primary key (case_id, unit),
    foreign key (case_id, bus) references case_buses (case_id, bus)
);

create table case_storage (
    case_id integer,
    unit varchar,
    discharge_mw double not null check (discharge_mw >= 0),
    charge_mw double not null check (charge_mw >= 0),
    energy_mwh double not null check (energy_mwh >= 0),
    charge_efficiency double not null check (charge_efficiency > 0 and charge_efficiency <= 1),
    discharge_efficiency double not null check (discharge_efficiency > 0 and discharge_efficiency <= 1),
    standing_loss double not null check (standing_loss >= 0 and standing_loss < 1),
    initial_mwh double not null check (initial_mwh between 0 and energy_mwh),
    final_mwh double not null check (final_mwh between 0 and energy_mwh),
    cyclic boolean not null,
    cost double not null check (cost >= 0),
    primary key (case_id, unit),
    foreign key (case_id, unit) references case_units (case_id, unit)
);

create table case_startup_costs (
    case_id integer,
    unit varchar,
    periods_off integer check (periods_off >= 1),
    cost double not null check (cost >= 0),
    primary key (case_id, unit, periods_off),
    foreign key (case_id, unit) references case_units (case_id, unit)
);

create table case_contracts (
    case_id integer not null,
    owner varchar not null,
    bus varchar not null,
    period integer check (period >= 1),
    quantity_mw double not null,
    strike double not null,
    foreign key (case_id, bus) references case_buses (case_id, bus)
);

create table case_loads (
    case_id integer,
    load varchar,
    bus varchar not null,
    voll double check (voll >= 0),
    primary key (case_id, load),
    foreign key (case_id, bus) references case_buses (case_id, bus)
);

create table case_supply (
    case_id integer not null,
    unit varchar not null,
    block varchar not null,
    period integer check (period >= 1),
    scenario varchar,
    quantity_mw double not null,
    cost double not null,
    fixed boolean not null,
    check (fixed or quantity_mw >= 0),
    unique (case_id, unit, block, period, scenario),
    foreign key (case_id, unit) references case_units (case_id, unit)
);

create table case_demand (
    case_id integer not null,
    load varchar not null,
    block varchar not null,
    period integer check (period >= 1),
    scenario varchar,
    quantity_mw double not null,
    price double,
    fixed boolean not null,
    check (fixed or quantity_mw >= 0),
    unique (case_id, load, block, period, scenario),
    foreign key (case_id, load) references case_loads (case_id, load)
);

create table case_availability (
    case_id integer not null,
    unit varchar not null,
    period integer check (period >= 1),
    scenario varchar,
    available_mw double not null check (available_mw >= 0),
    unique (case_id, unit, period, scenario),
    foreign key (case_id, unit) references case_units (case_id, unit)
);

create sequence run_ids;

create table run_records (
    run_id integer primary key,
    case_id integer not null references case_versions (case_id),
    market varchar not null,
    strategy varchar not null,
    firm varchar,
    method varchar not null,
    solver varchar not null,
    status varchar not null check (
        status in ('optimal', 'time_limit', 'feasible', 'not_converged', 'equilibrium', 'no_equilibrium')
    ),
    objective double not null,
    bound double,
    gap double check (gap >= 0),
    verified_profit double,
    solve_seconds double not null check (solve_seconds >= 0),
    total_seconds double not null check (total_seconds >= 0),
    baseline_id integer,
    parent_id integer,
    price_cap double,
    price_floor double,
    cvar_weight double not null check (cvar_weight between 0 and 1),
    cvar_alpha double not null check (cvar_alpha >= 0 and cvar_alpha < 1),
    dual_bounds varchar check (dual_bounds in ('proven', 'assumed')),
    warnings varchar,
    options varchar not null,
    versions varchar not null,
    solved_at timestamp not null
);

create table run_names (
    run varchar primary key,
    run_id integer not null references run_records (run_id)
);

create table run_owners (
    run_id integer references run_records (run_id),
    owner varchar,
    firm varchar not null,
    primary key (run_id, owner)
);

create table run_offers (
    run_id integer references run_records (run_id),
    unit varchar,
    product varchar,
    period integer,
    step integer check (step >= 1),
    quantity_mw double not null check (quantity_mw >= 0),
    price double not null,
    cost double not null,
    primary key (run_id, unit, product, period, step)
);

create table run_information (
    run_id integer primary key references run_records (run_id),
    perfect_information_profit double not null,
    mean_scenario_profit double,
    proven boolean not null
);

create table run_gains (
    run_id integer references run_records (run_id),
    firm varchar,
    profit double not null,
    best_response_profit double,
    primary key (run_id, firm)
);

create table run_equilibria (
    run_id integer references run_records (run_id),
    kind varchar check (kind in ('competition', 'equilibrium', 'monopoly')),
    number integer,
    origin varchar,
    chosen boolean not null,
    total_profit double not null,
    welfare double not null,
    primary key (run_id, kind, number)
);

create table run_equilibrium_offers (
    run_id integer references run_records (run_id),
    number integer,
    unit varchar,
    product varchar,
    period integer,
    step integer,
    quantity_mw double not null check (quantity_mw >= 0),
    price double not null,
    primary key (run_id, number, unit, product, period, step)
);

create table run_markups (
    run_id integer primary key references run_records (run_id),
    markup double not null check (markup > 0),
    cliff_markup double,
    profit_past_cliff double,
    estimated_profit double,
    blind_markup double,
    blind_profit double
);

create table run_profit_curve (
    run_id integer references run_records (run_id),
    piece integer,
    markup double,
    profit double not null,
    primary key (run_id, piece, markup)
);

create table run_commitments (
    run_id integer references run_records (run_id),
    scenario varchar,
    period integer,
    unit varchar,
    committed boolean not null,
    started boolean not null,
    stopped boolean not null,
    reserve_mw double not null,
    primary key (run_id, scenario, period, unit)
);

create table run_storage (
    run_id integer references run_records (run_id),
    scenario varchar,
    period integer,
    unit varchar,
    charge_mw double not null,
    discharge_mw double not null,
    level_mwh double not null,
    primary key (run_id, scenario, period, unit)
);

create table run_uplift (
    run_id integer references run_records (run_id),
    scenario varchar,
    unit varchar,
    make_whole double not null check (make_whole >= 0),
    lost_opportunity double not null check (lost_opportunity >= 0),
    paid double not null check (paid >= 0),
    primary key (run_id, scenario, unit)
);

create table run_iterations (
    run_id integer references run_records (run_id),
    iteration integer check (iteration >= 1),
    primal_residual double not null check (primal_residual >= 0),
    dual_residual double not null check (dual_residual >= 0),
    primary key (run_id, iteration)
);

-- The tables below grow with hours x scenarios. They carry no foreign key, because an index
-- on a column of equal values would cost more to keep than the rows do.

create table run_prices (
    run_id integer,
    stage varchar check (stage in ('day_ahead', 'real_time')),
    scenario varchar,
    period integer,
    bus varchar,
    price double not null,
    primary key (run_id, stage, scenario, period, bus)
);

create table run_dispatch (
    run_id integer,
    stage varchar check (stage in ('day_ahead', 'real_time')),
    scenario varchar,
    period integer,
    unit varchar,
    mw double not null,
    offered_mw double not null,
    cost_per_hour double not null,
    side_payment_per_hour double not null,
    primary key (run_id, stage, scenario, period, unit)
);

create table run_consumption (
    run_id integer,
    stage varchar check (stage in ('day_ahead', 'real_time')),
    scenario varchar,
    period integer,
    load varchar,
    mw double not null,
    value_per_hour double not null,
    primary key (run_id, stage, scenario, period, load)
);

create table run_flows (
    run_id integer,
    stage varchar check (stage in ('day_ahead', 'real_time')),
    scenario varchar,
    period integer,
    line varchar,
    mw double not null,
    shadow_price double not null,
    primary key (run_id, stage, scenario, period, line)
);

create table run_duals (
    run_id integer not null,
    stage varchar not null check (stage in ('day_ahead', 'real_time')),
    scenario varchar,
    period integer not null,
    constraint_name varchar not null,
    subject varchar not null,
    block varchar,
    value double not null,
    slack double
);

create table run_shift_factors (
    run_id integer,
    line varchar,
    bus varchar,
    shift_factor double not null,
    primary key (run_id, line, bus)
);

create table run_points (
    run_id integer primary key references run_records (run_id),
    point_key varchar not null
);

create table sweep_points (
    sweep varchar,
    point integer check (point >= 1),
    point_key varchar not null,
    firm varchar,
    strategy varchar not null,
    market varchar not null,
    day date,
    wind double,
    volatility double,
    flexibility double,
    line varchar,
    line_limit double,
    split varchar,
    parts double,
    spread double,
    cover double,
    cvar_weight double not null,
    cvar_alpha double,
    price_cap double,
    error varchar,
    primary key (sweep, point)
);

create table screen_thresholds (
    threshold varchar primary key,
    value double not null check (value >= 0 and isfinite(value)),
    meaning varchar not null
);

insert into screen_thresholds values
('hhi_moderate', 1000, 'HHI from which a market counts as moderately concentrated'),
('hhi_high', 1800, 'HHI above which a market counts as highly concentrated'),
('rsi', 1.1, 'Residual supply index below which a period is flagged'),
('pivotal', 1, 'Index below which a supplier, or three together, count as pivotal'),
('output_gap_margin', 0.01, 'Margin per MWh above which an idle block counts in the output gap'),
('high_offer', 300, 'Price per MWh above which MW count as priced out of a region'),
('conduct_fraction', 0.25, 'An offer is flagged if it exceeds cost by this fraction of it'),
('conduct_amount', 100, 'An offer is flagged if it exceeds cost by this much per MWh'),
('impact_fraction', 0.1, 'A price is flagged if it exceeds the mitigated price by this fraction of it'),
('impact_amount', 100, 'A price is flagged if it exceeds the mitigated price by this much per MWh');

create table check_outcomes (
    suite varchar not null,
    expectation varchar primary key,
    description varchar not null,
    success boolean not null,
    checked_rows bigint not null check (checked_rows >= 0),
    failing_rows bigint not null check (failing_rows >= 0),
    examples varchar,
    checked_at timestamp not null
);
