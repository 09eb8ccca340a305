from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tests.small_markets import random_backtest
from tests.untrained_runs import random_network
from zones.policy.actor import Actor
from zones.policy.single_row import Quote, SingleRow
from zones.trading.orders import place


@pytest.mark.parametrize("action", ["mwh", "share"])
@pytest.mark.parametrize("fill", ["cross", "surrogate"])
@pytest.mark.parametrize(
    "orders",
    [
        {},
        {"alpha": 1, "beta": 10, "kappa": 3},
        {"alpha": 0, "kappa": 0},
        {"lot_mw": 0, "tick": 0, "kappa": 30},
        {"lot_mw": 0.3, "tick": 0.5, "order_cap_mw": 0.9},
    ],
)
def test_it_gives_the_order_layers_orders(action, fill, orders):
    random = np.random.default_rng(1)
    situation = random_backtest(1, count=400, minutes=15, orders=orders, execution={"fill": fill}).situation
    situation = replace(situation, features=random.normal(0, 2, (400, 5)))
    actor = Actor(SimpleNamespace(typical_gap_mw=situation.typical_gap_mw), random_network(random, 5, action), action)
    fast, placed = SingleRow(actor, situation.desk), place(actor.advise(situation), situation)
    found = [fast.order(situation.features[row], Quote.of(situation, row)) for row in range(400)]
    assert np.count_nonzero(placed.order_mwh) > 50
    exactness = 0 if situation.desk.orders.lot_mw else 1e-9
    np.testing.assert_allclose(found, np.column_stack([placed.order_mwh, placed.limit_price]), rtol=0, atol=exactness)
