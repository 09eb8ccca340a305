import pytest

from zones.errors import InputError

HOUR = {"deliveryStart": "2024-06-17T10:00:00Z", "deliveryEnd": "2024-06-17T11:00:00Z"}
NEXT = {"deliveryStart": "2024-06-17T11:00:00Z", "deliveryEnd": "2024-06-17T12:00:00Z"}


def auction(area, price, **fields):
    day = {"market": "DayAhead", "deliveryArea": area, "unit": "EUR/MWh", "currency": "EUR", "averagePrice": 99}
    return day | {"status": "Final", "prices": [HOUR | {"price": price}, NEXT | {"price": None}]} | fields


def test_only_day_ahead_results_that_stand_are_taken(run):
    reply = [
        auction("SE3", 12.75),
        auction("SE3", 50, market="SIDC_IntradayAuction1"),
        auction("SE4", 60, status="Cancelled"),
        auction("DK1", 30, status="Preliminary"),
    ]
    done = run(a_json=reply)
    assert done.table.drop(columns="time").to_dict("list") == {"zone": ["DK1", "SE3"], "price_da": [30, 12.75]}
    assert all(word in done.output for word in ("intraday auction", "cancelled", "preliminary"))


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ([auction("SE3", 140, unit="SEK/MWh", currency="SEK")], "prices in SEK"),
        ({"deliveryArea": "SE3", "averagePrice": 9, "volumes": [HOUR | {"buy": 5}]}, "not in a known layout"),
        (auction("SE3", 1, prices=[HOUR | {"demandCurve": [{"price": 1, "volume": 2}]}]), "not in a known layout"),
        ({"unit": "MW", "multiAreaEntries": [HOUR | {"entryPerArea": {"SE3": 9000}}]}, "not in a known layout"),
    ],
    ids=["kroner", "volumes", "bid curve", "consumption"],
)
def test_other_replies_are_not_claimed(run, reply, message):
    with pytest.raises(InputError, match=message):
        run(a_json=reply)


def test_the_last_hour_average_is_a_choice_and_the_day_average_never_stands_in(run):
    hours = [HOUR | {"averagePrice": 1, "averagePriceLast3H": 2, "averagePriceLast1H": 3}, NEXT | {"averagePrice": 4}]
    untraded = {"deliveryStart": "2024-06-17T12:00:00Z", "deliveryEnd": "2024-06-17T13:00:00Z"}
    reply = {"deliveryArea": "SE3", "averagePrice": 99, "hourlyStatistics": [*hours, untraded]}
    assert run(a_json=reply).table["id_price"].tolist() == [2, 4]
    done = run("--last-hour-average", a_json=reply)
    assert done.table["id_price"].tolist() == [3, 4]
    assert "no last-hour average in 1 of 3 periods" in done.output
