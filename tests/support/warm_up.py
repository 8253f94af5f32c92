"""Fill the kernel cache before the tests start: python -m tests.support.warm_up"""

from flows import estimate, simulate_lists
from tests.support.unequal import FIELDS

if __name__ == "__main__":
    lists = simulate_lists(1500, {"a": 0.8, "b": 0.7, "c": 0.6}, regions=3)
    estimate(lists, FIELDS, strata=["region"], multiple_systems={"links": "auto", "bootstrap": 100})
