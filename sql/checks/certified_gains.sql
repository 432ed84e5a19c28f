-- Room within the tolerance, as a fraction of profit.
select
    gains.run,
    gains.firm,
    gains.gain,
    (runs.options::json ->> 'tolerance')::double - gains.gain / greatest(abs(gains.profit), 10) as measured
from equilibrium_gains as gains
inner join runs on gains.run = runs.run
where runs.status = 'equilibrium';
