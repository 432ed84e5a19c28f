-- The last iteration's larger residual.
select
    admm_residuals.run,
    max(admm_residuals.iteration) as iterations,
    arg_max(greatest(admm_residuals.primal_residual, admm_residuals.dual_residual), admm_residuals.iteration)
        as measured
from admm_residuals
inner join runs on admm_residuals.run = runs.run
where runs.status = 'optimal'
group by admm_residuals.run;
