-- How many rows have the name that is referred to.
with used as (
    select
        case_id,
        if(side = 'supply', 'unit', 'load') as kind,
        subject as name
    from input_blocks
    union
    select
        case_id,
        'scenario' as kind,
        scenario as name
    from input_blocks
    union
    select
        case_id,
        'period' as kind,
        period::varchar as name
    from input_blocks
    union
    select
        case_id,
        unnest(['unit', 'scenario', 'period']) as kind,
        unnest([unit, scenario, period::varchar]) as name
    from case_availability
    union
    select
        case_id,
        'bus' as kind,
        bus as name
    from case_units
    union
    select
        case_id,
        'bus' as kind,
        bus as name
    from case_loads
    union
    select
        case_id,
        'bus' as kind,
        unnest([from_bus, to_bus]) as name
    from case_lines
    union
    select
        case_id,
        unnest(['side constraint', 'unit', 'line']) as kind,
        unnest([name, unit, line]) as name
    from case_side_terms
    union
    select
        case_id,
        'order' as kind,
        order_name as name
    from case_order_steps
    union
    select
        case_id,
        unnest(['line', 'period']) as kind,
        unnest([link, period::varchar]) as name
    from case_link_limits
),

known as (
    select
        case_id,
        'unit' as kind,
        unit as name
    from case_units
    union all
    select
        case_id,
        'load' as kind,
        load as name
    from case_loads
    union all
    select
        case_id,
        'scenario' as kind,
        scenario as name
    from case_scenarios
    union all
    select
        case_id,
        'period' as kind,
        period::varchar as name
    from case_periods
    union all
    select
        case_id,
        'bus' as kind,
        bus as name
    from case_buses
    union all
    select
        case_id,
        'line' as kind,
        line as name
    from input_branches
    union all
    select distinct
        case_id,
        'side constraint' as kind,
        name
    from case_side_constraints
    union all
    select
        case_id,
        'order' as kind,
        order_name as name
    from case_orders
)

select
    versions.case_id,
    versions.case_name,
    used.kind,
    used.name,
    count(known.name) as measured
from used
inner join case_versions as versions on used.case_id = versions.case_id
left join known on used.case_id = known.case_id and used.kind = known.kind and used.name = known.name
where used.name is not null
group by versions.case_id, versions.case_name, used.kind, used.name;
