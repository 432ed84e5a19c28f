-- At which buses do consumers lose most?
select
    runs.run,
    strategic.bus,
    baseline.consumer_surplus - strategic.consumer_surplus as consumer_loss
from runs
inner join bus_welfare as strategic on runs.run = strategic.run
inner join bus_welfare as baseline on runs.baseline_run = baseline.run and strategic.bus = baseline.bus
order by consumer_loss desc;
