import numpy as np
import pandas as pd

from fdrl.transfer_study import plan_transfer
from tests.merchants import merchant_run, merchant_table
from transfer.settings import TransferSettings
from transfer.training import enter
from zones.evaluation.backtest import Backtest


def test_every_policy_is_scored_after_the_targets_own_bid(tmp_path, monkeypatch):
    other = merchant_table(zone="SE4").assign(price_da=lambda rows: rows.price_da.rolling(30, 1).max())
    run = merchant_run(tmp_path / "run", pd.concat([merchant_table(), other], ignore_index=True))
    setup, (entry, _) = plan_transfer(run, TransferSettings(variant="fdrl", days=[0]))
    own, foreign = (origin.signals.bid(setup.market, setup.test_sample(entry)) for origin in entry.sources)
    assert not np.allclose(own.price_forecast, foreign.price_forecast)

    forecasts, honest = [], Backtest.daily_uplift

    def daily_uplift(test, strategy):
        forecasts.append(test.market_view.bid.price_forecast)
        return honest(test, strategy)

    monkeypatch.setattr(Backtest, "daily_uplift", daily_uplift)
    enter(setup, entry._replace(others=()))
    np.testing.assert_array_equal(forecasts, [own.price_forecast] * 2)
