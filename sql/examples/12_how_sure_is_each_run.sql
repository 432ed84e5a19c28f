-- Is each answer proven, how large could the gain be, and do its offers really earn it?
select
    runs.run,
    runs.status,
    findings.finding,
    findings.gain_at_least,
    findings.gain_at_most,
    runs.gap,
    runs.dual_bounds,
    runs.objective,
    runs.verified_profit,
    runs.warnings
from runs
left join findings on runs.run = findings.run
where runs.firm is not null
order by runs.run;
