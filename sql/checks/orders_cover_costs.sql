select
    run,
    scenario,
    order_name,
    surplus as measured
from orders
where accepted;
