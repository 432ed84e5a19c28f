-- The price less the dual. A dual that all scenarios share has no scenario.
with balances as (
    select
        duals.run,
        duals.stage,
        duals.period,
        duals.subject as bus,
        duals.value,
        coverage.scenario
    from duals
    inner join coverage_of('run_keys') as coverage
        on
            duals.run = coverage.holder
            and duals.scenario is not distinct from coverage.stated_scenario
            and duals.period = coverage.stated_period
    where duals.constraint_name = 'balance'
)

select
    prices.run,
    prices.stage,
    prices.scenario,
    prices.period,
    prices.bus,
    prices.price - balances.value as measured
from prices
left join
    balances
    on
        prices.run = balances.run
        and prices.stage = balances.stage
        and prices.scenario = balances.scenario
        and prices.period = balances.period
        and prices.bus = balances.bus;
