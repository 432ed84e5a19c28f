-- Screens point to where a closer look may pay. None of them shows that market power was used.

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

create or replace view market_shares as
with offered as (
    select
        run,
        scenario,
        period,
        owner as firm,
        sum(greatest(offered_mw, 0)) as offered_mw
    from dispatch
    where stage = 'day_ahead'
    group by run, scenario, period, owner
)

select
    run,
    scenario,
    period,
    firm,
    offered_mw,
    sum(offered_mw) over (partition by run, scenario, period) as supply_mw,
    offered_mw / nullif(supply_mw, 0) as share
from offered;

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

create or replace view residual_supply as
with demand as (
    select
        run,
        scenario,
        period,
        sum(mw) as demand_mw
    from consumption
    where stage = 'day_ahead'
    group by run, scenario, period
),

contracted as (
    select
        run,
        scenario,
        period,
        owner,
        sum(quantity_mw) as mw
    from contract_payoffs
    group by run, scenario, period, owner
),

largest as (
    select
        run,
        scenario,
        period,
        max(offered_mw, 3) as top_three
    from market_shares
    group by run, scenario, period
)

select
    shares.run,
    shares.scenario,
    shares.period,
    shares.firm,
    shares.share,
    demand.demand_mw,
    -- What a firm has sold forward, it has no reason to withhold.
    (shares.supply_mw - greatest(shares.offered_mw - coalesce(contracted.mw, 0), 0))
    / nullif(demand.demand_mw, 0) as rsi,
    (shares.supply_mw - with_two_largest(shares.offered_mw, largest.top_three))
    / nullif(demand.demand_mw, 0) as three_pivotal_index,
    rsi < threshold('rsi') as below_threshold,
    shares.offered_mw > 0 and rsi < threshold('pivotal') as pivotal,
    shares.offered_mw > 0 and three_pivotal_index < threshold('pivotal') as jointly_pivotal
from market_shares as shares
inner join demand on shares.run = demand.run and shares.scenario = demand.scenario and shares.period = demand.period
inner join largest
    on shares.run = largest.run and shares.scenario = largest.scenario and shares.period = largest.period
left join
    contracted
    on
        shares.run = contracted.run
        and shares.scenario = contracted.scenario
        and shares.period = contracted.period
        and shares.firm = contracted.owner;

create or replace view shift_factors as
select
    names.run,
    stored.line,
    stored.bus,
    stored.shift_factor
from run_shift_factors as stored
inner join run_names as names on stored.run_id = names.run_id;

-- A unit relieves a line if it loads it less than the average MW produced does.
-- Measuring from that average makes the test independent of the reference bus.
create or replace view line_pivotal as
with loading as (
    select
        flows.run,
        flows.scenario,
        flows.period,
        flows.line,
        dispatch.owner,
        greatest(dispatch.mw, 0) as mw,
        greatest(dispatch.offered_mw, 0) as offered_mw,
        sign(flows.shadow_price) * factors.shift_factor as factor
    from flows
    inner join shift_factors as factors on flows.run = factors.run and flows.line = factors.line
    inner join dispatch
        on
            flows.run = dispatch.run
            and flows.stage = dispatch.stage
            and flows.scenario = dispatch.scenario
            and flows.period = dispatch.period
            and factors.bus = dispatch.bus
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
        offered_mw,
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
        sum(per_mw * offered_mw) as relief_mw,
        sum(per_mw * mw) as used_mw
    from relief
    where per_mw > 1e-9 and offered_mw > 0
    group by run, scenario, period, line, owner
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
)

select
    run,
    scenario,
    period,
    line,
    firm,
    relief_mw,
    needed_mw,
    (all_relief_mw - relief_mw) / needed_mw as rsi,
    (all_relief_mw - with_two_largest(relief_mw, top_three)) / needed_mw as three_pivotal_index,
    rsi < threshold('pivotal') as pivotal,
    three_pivotal_index < threshold('pivotal') as jointly_pivotal
from totals
where needed_mw > 1e-6;

create or replace view output_gap as
select
    stack.run,
    stack.scenario,
    stack.period,
    stack.unit,
    stack.owner,
    sum(stack.size_mw - stack.used_mw) as gap_mw
from supply_stack as stack
inner join prices
    on
        stack.run = prices.run
        and stack.scenario = prices.scenario
        and stack.period = prices.period
        and stack.bus = prices.bus
where
    prices.stage = 'day_ahead'
    and prices.price - stack.cost > threshold('output_gap_margin')
    and stack.size_mw - stack.used_mw > 1e-6
group by stack.run, stack.scenario, stack.period, stack.unit, stack.owner;

create or replace view firm_screens as
with system_wide as (
    select
        supply.run,
        supply.firm,
        sum(weights.weight * supply.share) / sum(weights.weight) as share,
        sum(weights.weight * 10000 * supply.share * supply.share) / sum(weights.weight) as hhi_points,
        min(supply.rsi) as lowest_rsi,
        coalesce(sum(weights.weight) filter (where supply.below_threshold), 0) / sum(weights.weight) as low_rsi_time,
        coalesce(sum(weights.weight) filter (where supply.pivotal), 0) / sum(weights.weight) as pivotal_time,
        coalesce(sum(weights.weight) filter (where supply.jointly_pivotal), 0)
        / sum(weights.weight) as jointly_pivotal_time
    from residual_supply as supply
    inner join run_weights as weights
        on supply.run = weights.run and supply.scenario = weights.scenario and supply.period = weights.period
    group by supply.run, supply.firm
),

behind_lines as (
    select
        run,
        firm,
        count(distinct line) as pivotal_lines
    from line_pivotal
    where pivotal
    group by run, firm
),

gaps as (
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
    system_wide.run,
    system_wide.firm,
    system_wide.share,
    system_wide.hhi_points,
    system_wide.lowest_rsi,
    system_wide.low_rsi_time,
    system_wide.pivotal_time,
    system_wide.jointly_pivotal_time,
    coalesce(behind_lines.pivotal_lines, 0) as pivotal_lines,
    coalesce(gaps.output_gap_mwh, 0) as output_gap_mwh
from system_wide
left join behind_lines on system_wide.run = behind_lines.run and system_wide.firm = behind_lines.firm
left join gaps on system_wide.run = gaps.run and system_wide.firm = gaps.firm;
