-- The lesser of EVPI and the value of the stochastic solution, as a fraction of profit.
select
    run,
    evpi,
    vss,
    least(evpi, vss) / greatest(abs(expected_profit), 100) as measured
from information_value
where proven;
