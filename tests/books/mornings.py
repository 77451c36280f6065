from functools import cache

from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.made_up import Range, made_up_shop
from perish_solver.simulator.trial import play_history
from testbed.chains import DATE
from testbed.shops import LAST_DAY


@cache
def morning(kind, flaws):
    """A simulated shop of 150 shelves, after twelve weeks."""
    shop = made_up_shop(SHOPPERS[kind], Supply(), Range(stores=5, products=30), DATE, 4)
    return play_history(shop, LAST_DAY, 84, flaws=flaws)
