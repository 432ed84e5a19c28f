-- What a search may be said to have found. Each macro takes a row of `runs`, and its gain over the baseline.

-- Replays and given multipliers clear the market on offers that nobody searched for.
create or replace macro is_search(asked) as (
    asked['strategy'] in ('price', 'quantity', 'markup', 'equilibrium')
    and not regexp_matches(asked['options'], '"markup": \d')
);

-- Half a cent, or the default gap's part of the profit.
create or replace macro rounding_of(asked) as (greatest(0.005, 1e-6 * abs(asked['objective'])));

-- A cautious firm, or one among rivals, may choose offers that earn less than those at cost.
create or replace macro maximises_gain(asked) as (asked['strategy'] != 'equilibrium' and asked['cvar_weight'] = 0);

-- A multiplier of 1 is the offers at cost, even where a commitment that was cut short pays them otherwise.
create or replace macro found_nothing(asked, gain) as (
    if(maximises_gain(asked), gain, abs(gain)) <= rounding_of(asked)
    or asked['run_id'] in (
        select markups.run_id from run_markups as markups
        where markups.markup = 1
    )
);

create or replace macro was_stopped(asked, gain) as (
    is_search(asked) and asked['status'] = 'time_limit' and found_nothing(asked, gain)
);

-- A wide `--gap` makes a run optimal while its gain is still open. A gain is proven once it is known to 1%.
create or replace macro finding_of(asked, gain) as (
    case
        when not is_search(asked) then null
        when was_stopped(asked, gain) then 'stopped'
        when asked['status'] = 'equilibrium' then 'proven'
        when
            asked['status'] = 'optimal'
            and asked['bound'] - asked['objective'] <= greatest(0.01 * abs(gain), rounding_of(asked))
            then 'proven'
        else 'unproven'
    end
);

-- A firm can always offer at cost.
create or replace macro gain_at_least_of(asked, gain) as (
    if(
        is_search(asked) and asked['strategy'] != 'equilibrium' and not was_stopped(asked, gain),
        greatest(gain, 0),
        null
    )
);

-- The bound is on the objective, so it limits the gain only where that is the profit.
create or replace macro gain_at_most_of(asked, gain) as (
    if(
        is_search(asked) and maximises_gain(asked) and asked['bound'] is not null and not was_stopped(asked, gain),
        greatest(round(gain + asked['bound'] - asked['objective'], 7), gain, 0),
        null
    )
);

-- A stopped search shows the market at cost. Its figures would read as a finding that strategy changes nothing.
create or replace macro unless_stopped(finding, figure) as (if(finding = 'stopped', null, figure));
