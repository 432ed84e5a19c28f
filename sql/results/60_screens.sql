-- Screens point to where a closer look may pay. None of them shows that market power was used.

-- grain: One row per threshold of the screens.
-- topic: Cases and runs, place 40
create or replace view thresholds as
select
    threshold,
    value,
    meaning
from screen_thresholds;

create or replace macro threshold(wanted) as (
    (
        select max(value) from screen_thresholds
        where threshold = wanted
    )
);

-- Structure is about what owners have, not what they offer. Otherwise withholding would shrink the withholder.
create or replace macro unit_availability_of(chosen) as table
    select
        dispatch.run,
        dispatch.scenario,
        dispatch.period,
        dispatch.unit,
        dispatch.owner,
        dispatch.bus,
        greatest(coalesce(capacity.mw, 0), 0) as available_mw,
        greatest(dispatch.offered_mw, 0) as offered_mw,
        dispatch.mw
    from dispatch_of(chosen) as dispatch
    left join capacity_of(chosen) as capacity
        on
            dispatch.run = capacity.holder
            and dispatch.scenario = capacity.scenario
            and dispatch.period = capacity.period
            and dispatch.unit = capacity.unit
    where dispatch.stage = 'day_ahead';

-- grain: One row per run, scenario, period and unit: what it had, offered and was scheduled for.
-- topic: Building blocks, place 40
-- labels: start_utc, technology
create or replace view unit_availability as from unit_availability_of('run_keys');

create or replace macro market_shares_of(chosen) as table
    with owned as (
        select
            run,
            scenario,
            period,
            owner as firm,
            sum(offered_mw) as offered_mw,
            sum(available_mw) as available_mw
        from unit_availability_of(chosen)
        group by run, scenario, period, owner
    )

    select
        run,
        scenario,
        period,
        firm,
        offered_mw,
        sum(available_mw) over (partition by run, scenario, period) as supply_mw,
        available_mw / nullif(supply_mw, 0) as share,
        available_mw
    from owned;

-- grain: One row per run, scenario, period and owner, on available MW.
-- topic: Screens, place 20
-- labels: start_utc
create or replace view market_shares as from market_shares_of('run_keys');

-- grain: One row per run, scenario and period. A screen, not a verdict.
-- topic: Screens, place 30
-- labels: start_utc
create or replace view concentration as
select
    run,
    scenario,
    period,
    10000 * sum(share * share) as hhi,
    max(share) as largest_share,
    case
        when hhi > threshold('hhi_high') then 'high'
        when hhi >= threshold('hhi_moderate') then 'moderate'
        when hhi is not null then 'low'
    end as level
from market_shares
group by run, scenario, period;

-- The firm's own supply and that of the two largest others, given all firms' supplies.
create or replace macro with_two_largest(own, top_three) as (
    coalesce(top_three[1], 0) + coalesce(top_three[2], 0) + least(own, coalesce(top_three[3], 0))
);

-- What loads are scheduled to take, and units too, as an export or a pump does. A store can put its charging off.
-- `own_mw` is the part for which the owner bears the price. A baseline's keys take that part from their run.
create or replace macro scheduled_demand_of(chosen) as table
    select
        consumption.run,
        consumption.scenario,
        consumption.period,
        consumption.bus,
        buyers.owner,
        consumption.mw,
        (1 - runs.pass_through) * consumption.mw as own_mw
    from consumption_of(chosen) as consumption
    inner join runs on consumption.run = runs.run
    left join input_buyers as buyers on runs.case_id = buyers.case_id and consumption.load = buyers.load
    where consumption.stage = 'day_ahead'
    union all
    select
        dispatch.run,
        dispatch.scenario,
        dispatch.period,
        dispatch.bus,
        dispatch.owner,
        -dispatch.mw as mw,
        -dispatch.mw as own_mw
    from dispatch_of(chosen) as dispatch
    inner join query_table(chosen) as runs on dispatch.run = runs.run
    left join input_storage as stores on runs.case_id = stores.case_id and dispatch.unit = stores.unit
    where dispatch.stage = 'day_ahead' and dispatch.mw < 0 and stores.unit is null;

create or replace macro pocket_supply_of(chosen) as table
    with at_buses as (
        select
            run,
            scenario,
            period,
            bus,
            owner,
            available_mw,
            0 as contracted_mw,
            0 as demand_mw
        from unit_availability_of(chosen)
        union all
        select
            run,
            scenario,
            period,
            bus,
            owner,
            null as available_mw,
            quantity_mw as contracted_mw,
            0 as demand_mw
        from contract_payoffs_of(chosen)
        union all
        -- An owner pays the price for what its own loads and units take, just as for what it has sold forward.
        select
            run,
            scenario,
            period,
            bus,
            owner,
            null as available_mw,
            own_mw as contracted_mw,
            mw as demand_mw
        from scheduled_demand_of(chosen)
    ),

    owned as (
        select
            at_buses.run,
            at_buses.scenario,
            at_buses.period,
            pockets.pocket,
            coalesce(any_value(imports.import_mw), 0) as import_mw,
            at_buses.owner as firm,
            sum(at_buses.available_mw) as available_mw,
            -- What a firm has sold forward, it has no reason to withhold. What it has bought, it cannot.
            greatest(sum(at_buses.available_mw) - greatest(sum(at_buses.contracted_mw), 0), 0) as uncontracted_mw,
            sum(at_buses.demand_mw) as demand_mw
        from at_buses
        inner join query_table(chosen) as runs on at_buses.run = runs.run
        inner join input_pockets as pockets on runs.case_id = pockets.case_id and at_buses.bus = pockets.bus
        left join input_pocket_imports as imports
            on runs.case_id = imports.case_id and pockets.pocket = imports.pocket and at_buses.period = imports.period
        group by at_buses.run, at_buses.scenario, at_buses.period, pockets.pocket, at_buses.owner
    ),

    totals as (
        select
            run,
            scenario,
            period,
            pocket,
            firm,
            available_mw,
            uncontracted_mw,
            import_mw,
            sum(available_mw) over whole_pocket as supply_mw,
            sum(demand_mw) over whole_pocket as demand_mw,
            max(uncontracted_mw, 3) over whole_pocket as top_three
        from owned
        window whole_pocket as (partition by run, scenario, period, pocket)
    )

    select
        run,
        scenario,
        period,
        pocket,
        firm,
        available_mw,
        uncontracted_mw,
        supply_mw,
        import_mw,
        demand_mw,
        if(demand_mw > 0, round((supply_mw + import_mw - uncontracted_mw) / demand_mw, 9), null) as rsi,
        if(
            demand_mw > 0,
            round((supply_mw + import_mw - with_two_largest(uncontracted_mw, top_three)) / demand_mw, 9),
            null
        ) as three_pivotal_index
    from totals
    where available_mw is not null;

-- grain: One row per run, scenario, period, pocket and owner with a unit in it. A screen, not a verdict.
-- topic: Screens, place 50
-- labels: start_utc
create or replace view pocket_supply as from pocket_supply_of('run_keys');

-- Each owner is judged in its tightest pocket. One with nothing to withhold is never flagged.
create or replace macro residual_supply_of(chosen) as table
    with tightest as (
        select
            run,
            scenario,
            period,
            firm,
            min({ 'idle': uncontracted_mw <= 1e-9, 'rsi': rsi, 'pocket': pocket, 'demand_mw': demand_mw }) as alone,
            min({ 'idle': uncontracted_mw <= 1e-9, 'ratio': three_pivotal_index }) as of_three
        from pocket_supply_of(chosen)
        group by run, scenario, period, firm
    )

    select
        shares.run,
        shares.scenario,
        shares.period,
        shares.firm,
        shares.share,
        tightest.alone.demand_mw,
        tightest.alone.rsi,
        tightest.of_three.ratio as three_pivotal_index,
        not tightest.alone.idle and tightest.alone.rsi < threshold('rsi') as below_threshold,
        not tightest.alone.idle and tightest.alone.rsi < threshold('pivotal') as pivotal,
        not tightest.alone.idle and tightest.of_three.ratio < threshold('pivotal') as jointly_pivotal,
        tightest.alone.pocket
    from market_shares_of(chosen) as shares
    inner join tightest
        on
            shares.run = tightest.run
            and shares.scenario = tightest.scenario
            and shares.period = tightest.period
            and shares.firm = tightest.firm;

-- grain: One row per run, scenario, period and owner, in its tightest pocket. A screen, not a verdict.
-- topic: Screens, place 40
-- labels: start_utc
create or replace view residual_supply as from residual_supply_of('run_keys');

create or replace macro shift_factors_of(chosen) as table
    select
        names.run,
        stored.line,
        stored.bus,
        stored.shift_factor
    from run_shift_factors as stored
    inner join query_table(chosen) as names on stored.run_id = names.run_id;

-- grain: One row per run, line that is congested in it, and bus on that line's island.
-- topic: Building blocks, place 60
create or replace view shift_factors as from shift_factors_of('run_keys');

-- A unit relieves a line if it loads it less than the average MW produced does.
-- Measuring from that average makes the test independent of the reference bus.
-- Behind a full link, all of a pocket's supply is relief.
create or replace macro line_pivotal_of(chosen) as table
    with loading as (
        select
            flows.run,
            flows.scenario,
            flows.period,
            flows.line,
            units.owner,
            greatest(units.mw, 0) as mw,
            units.available_mw,
            sign(flows.shadow_price) * factors.shift_factor as factor
        from flows_of(chosen) as flows
        inner join shift_factors_of(chosen) as factors on flows.run = factors.run and flows.line = factors.line
        inner join unit_availability_of(chosen) as units
            on
                flows.run = units.run
                and flows.scenario = units.scenario
                and flows.period = units.period
                and factors.bus = units.bus
        where flows.congested and flows.stage = 'day_ahead'
    ),

    relief as (
        select
            run,
            scenario,
            period,
            line,
            owner,
            mw,
            available_mw,
            sum(factor * mw) over whole_line / nullif(sum(mw) over whole_line, 0) - factor as per_mw
        from loading
        window whole_line as (partition by run, scenario, period, line)
    ),

    firms as (
        select
            run,
            scenario,
            period,
            line,
            owner as firm,
            sum(per_mw * available_mw) as relief_mw,
            sum(per_mw * mw) as used_mw
        from relief
        where per_mw > 1e-9 and available_mw > 0
        group by run, scenario, period, line, owner
    ),

    -- The pockets that hold the bus which the link cannot serve further, but not its other end.
    fed as (
        select
            flows.run,
            flows.scenario,
            flows.period,
            flows.line,
            pockets.pocket
        from flows_of(chosen) as flows
        inner join query_table(chosen) as runs on flows.run = runs.run
        inner join input_pockets as pockets
            on runs.case_id = pockets.case_id and pockets.bus in (flows.from_bus, flows.to_bus)
        where flows.kind = 'link' and flows.congested
        group by flows.run, flows.scenario, flows.period, flows.line, pockets.pocket
        having bool_and((pockets.bus = flows.to_bus) = (flows.shadow_price > 0))
    ),

    totals as (
        select
            run,
            scenario,
            period,
            line,
            firm,
            relief_mw,
            sum(relief_mw) over whole_line as all_relief_mw,
            sum(used_mw) over whole_line as needed_mw,
            max(relief_mw, 3) over whole_line as top_three
        from firms
        window whole_line as (partition by run, scenario, period, line)
        union all
        select
            fed.run,
            fed.scenario,
            fed.period,
            fed.line,
            supply.firm,
            supply.uncontracted_mw as relief_mw,
            supply.supply_mw as all_relief_mw,
            supply.demand_mw - supply.import_mw as needed_mw,
            max(supply.uncontracted_mw, 3)
                over (partition by fed.run, fed.scenario, fed.period, fed.line, fed.pocket) as top_three
        from fed
        inner join pocket_supply_of(chosen) as supply
            on
                fed.run = supply.run
                and fed.scenario = supply.scenario
                and fed.period = supply.period
                and fed.pocket = supply.pocket
        where supply.uncontracted_mw > 1e-9
    )

    select
        run,
        scenario,
        period,
        line,
        firm,
        relief_mw,
        needed_mw,
        round((all_relief_mw - relief_mw) / needed_mw, 7) as rsi,
        round((all_relief_mw - with_two_largest(relief_mw, top_three)) / needed_mw, 7) as three_pivotal_index,
        rsi < threshold('pivotal') as pivotal,
        three_pivotal_index < threshold('pivotal') as jointly_pivotal
    from totals
    where needed_mw > 1e-6
    qualify row_number() over (partition by run, scenario, period, line, firm order by rsi, needed_mw) = 1;

-- grain: One row per run, scenario, period, congested line or link, and owner that can relieve it. A screen.
-- topic: Screens, place 60
-- labels: start_utc
create or replace view line_pivotal as from line_pivotal_of('run_keys');

-- Storage is left out, because what its energy costs is a price in another period.
-- grain: One row per run, scenario, period and unit with economic MW left idle. A screen, not a verdict.
-- topic: Screens, place 70
-- labels: start_utc, technology
create or replace view output_gap as
with outputs as (
    select
        run,
        scenario,
        period,
        unit,
        greatest(sum(mw), sum(mw) filter (where stage = 'day_ahead')) as highest_mw,
        sum(mw) as final_mw
    from dispatch
    group by run, scenario, period, unit
),

-- Wind in two stages is judged by what it delivers. MW that are held as reserve or regulation are not idle.
used as (
    select
        outputs.run,
        outputs.scenario,
        outputs.period,
        outputs.unit,
        units.owner,
        units.bus,
        if(units.market = 'two-stage' and units.kind = 'variable', 'real_time', 'day_ahead') as price_stage,
        case
            when units.market != 'two-stage'
                then outputs.final_mw + coalesce(commitments.reserve_mw, 0) - coalesce(ordered.mw, 0)
            when units.kind = 'variable' then outputs.final_mw
            else max(outputs.highest_mw) over (partition by outputs.run, outputs.period, outputs.unit)
        end as mw
    from outputs
    inner join run_units as units on outputs.run = units.run and outputs.unit = units.unit
    left join commitments
        on
            outputs.run = commitments.run
            and outputs.scenario = commitments.scenario
            and outputs.period = commitments.period
            and outputs.unit = commitments.unit
    left join order_totals as ordered
        on
            outputs.run = ordered.run
            and outputs.scenario = ordered.scenario
            and outputs.period = ordered.period
            and outputs.unit = ordered.unit
    left join uplift on outputs.run = uplift.run and outputs.scenario = uplift.scenario and outputs.unit = uplift.unit
    left join input_storage as stores on units.case_id = stores.case_id and units.unit = stores.unit
    -- A unit that these prices would not pay to start has left nothing idle.
    where stores.unit is null and coalesce(uplift.lost_opportunity > 0, true)
)

select
    used.run,
    used.scenario,
    used.period,
    used.unit,
    used.owner,
    sum(blocks.quantity_mw - least(blocks.quantity_mw, greatest(used.mw - blocks.earlier_mw, 0))) as gap_mw
from used
inner join blocks_of('run_keys') as blocks
    on
        used.run = blocks.holder
        and used.scenario = blocks.scenario
        and used.period = blocks.period
        and used.unit = blocks.unit
inner join prices
    on
        used.run = prices.run
        and used.price_stage = prices.stage
        and used.scenario = prices.scenario
        and used.period = prices.period
        and used.bus = prices.bus
where not blocks.fixed and prices.price - blocks.cost > threshold('output_gap_margin')
group by used.run, used.scenario, used.period, used.unit, used.owner
having gap_mw > 1e-6;

create or replace macro structure_of(chosen) as table
    with system_wide as (
        select
            supply.run,
            supply.firm,
            sum(weights.weight * supply.share) / sum(weights.weight) as share,
            sum(weights.weight * 10000 * supply.share * supply.share) / sum(weights.weight) as hhi_points,
            min(supply.rsi) as lowest_rsi,
            coalesce(sum(weights.weight) filter (where supply.below_threshold), 0)
            / sum(weights.weight) as low_rsi_time,
            coalesce(sum(weights.weight) filter (where supply.pivotal), 0) / sum(weights.weight) as pivotal_time,
            coalesce(sum(weights.weight) filter (where supply.jointly_pivotal), 0)
            / sum(weights.weight) as jointly_pivotal_time
        from residual_supply_of(chosen) as supply
        inner join run_weights_of(chosen) as weights
            on supply.run = weights.run and supply.scenario = weights.scenario and supply.period = weights.period
        group by supply.run, supply.firm
    ),

    behind_lines as (
        select
            run,
            firm,
            count(distinct line) as pivotal_lines
        from line_pivotal_of(chosen)
        where pivotal
        group by run, firm
    )

    select
        system_wide.*,
        coalesce(behind_lines.pivotal_lines, 0) as pivotal_lines
    from system_wide
    left join behind_lines on system_wide.run = behind_lines.run and system_wide.firm = behind_lines.firm;

-- grain: One row per run and owner: the screens summed up over time. Screens, not verdicts.
-- topic: Screens, place 10
create or replace view firm_screens as
with gaps as (
    select
        output_gap.run,
        output_gap.owner as firm,
        sum(weights.weight * output_gap.gap_mw) as output_gap_mwh
    from output_gap
    inner join run_weights as weights
        on
            output_gap.run = weights.run and output_gap.scenario = weights.scenario
            and output_gap.period = weights.period
    group by output_gap.run, output_gap.owner
)

select
    structure.*,
    coalesce(gaps.output_gap_mwh, 0) as output_gap_mwh
from structure_of('run_keys') as structure
left join gaps on structure.run = gaps.run and structure.firm = gaps.firm;
