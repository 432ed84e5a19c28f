-- What is left over, as a fraction of what consumers pay.
select
    run,
    scenario,
    period,
    (consumer_surplus + producer_surplus + congestion_rent - welfare) / greatest(abs(payment), 100) as measured
from period_welfare;
