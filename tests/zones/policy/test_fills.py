"""Reading a desk's trades."""

import json

import pandas as pd
import pytest

from zones.errors import InputError
from zones.policy.live.fills import read_fills
from zones.reading.options import ReadOptions

HEADER = "id,time,zone,market,mw,price,state\n"


def read(tmp_path, *texts, zones=("SE3",), minutes=15, **options):
    paths = [tmp_path / f"fills-{number}.log" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return read_fills(paths, zones, minutes, **options)


def rows(blotter):
    trades = blotter.trades.sort_values(["time", "mw"])
    return [(f"{row.time:%H:%M}", row.zone, row.day_ahead, row.mw, row.price) for row in trades.itertuples()]


def leg(side="SELL", kw=3000, start="10:00", end="10:15", area=7):
    times = {"deliveryStart": f"2026-06-01T{start}:00Z", "deliveryEnd": f"2026-06-01T{end}:00Z"}
    return {"contractId": "NX_1", "deliveryAreaId": area, "side": side, "unitPrice": 2500, "quantity": kw} | times


def trade(name, *legs, revision=1, state="COMPLETED", currency="EUR"):
    return {"tradeId": name, "revisionNo": revision, "state": state, "currency": currency, "legs": list(legs)}


def auction(*trades, name="NOR_QH_DA_1-20260531"):
    order = {"orderId": "o", "auctionId": name, "portfolio": "P", "areaCode": "SE3", "currencyCode": "EUR"}
    times = {"deliveryStart": "2026-06-01T10:00:00Z", "deliveryEnd": "2026-06-01T10:15:00Z", "price": 41.5}
    return json.dumps([order | {"trades": [times | each for each in trades]}])


def test_parts_add_up_repeats_count_once_and_cancelled_trades_not_at_all(tmp_path):
    first = HEADER + (
        "d,2026-06-01T10:00Z,SE3,day_ahead,4,41.5,\n"
        "a,2026-06-01T10:00Z,SE3,intraday,1.5,50,\n"
        "b,2026-06-01T12:00+02:00,se3,Intraday,-0.5,51,completed\n"
        "c,2026-06-01T10:15Z,SE3,intraday,9,52,\n"
        "e,2026-06-01T10:15Z,SE3,intraday,2,53,Cancelled\n"
    )
    later = HEADER + "a,2026-06-01T10:00Z,SE3,intraday,1.2,50,\nc,,,,,,cancelled\n"
    blotter = read(tmp_path, first, first, later)
    assert rows(blotter) == [
        ("10:00", "SE3", False, -0.5, 51),
        ("10:00", "SE3", False, 1.2, 50),
        ("10:00", "SE3", True, 4, 41.5),
    ]
    assert (blotter.cautions, blotter.trades.firm.all()) == ((), True)


@pytest.mark.parametrize("text", ["", HEADER, "[]", auction(), HEADER + "a,,,,,,cancelled\n"])
def test_a_desk_that_has_not_traded(tmp_path, text):
    assert rows(read(tmp_path, text)) == []


@pytest.mark.parametrize(
    ("last", "mw"), [("-1.5,50", -0.5), ("-1.5,50\n", -0.5), ("-1.5,50,", -0.5), ("-1.", 1), ("-1", 1)]
)
def test_a_last_row_by_hand_counts_and_one_that_is_cut_in_its_volume_does_not(tmp_path, last, mw):
    text = HEADER + "".join(f"{name},2026-06-01T10:00Z,SE3,intraday,0.1,41.25,\n" for name in range(10))
    assert read(tmp_path, f"{text}x,2026-06-01T10:00Z,SE3,intraday,{last}").trades.mw.sum() == pytest.approx(mw)


def test_a_table_a_side_and_a_spreadsheets_file(tmp_path):
    cells = {"id": [1], "time": pd.Timestamp("2026-06-01T10:00Z"), "zone": "SE3", "market": "intraday"}
    expected = [("10:00", "SE3", False, -1.5, 50.25)]
    assert rows(read_fills(pd.DataFrame(cells | {"mw": -1.5, "price": 50.25}), ["SE3"], 15)) == expected
    text = "ID;Time;Zone;Market;Side;MW;Price\n1;01.06.2026 12:00;SE3;intraday;Buy;1,5;50,25\n"
    assert rows(read(tmp_path, text, options=ReadOptions(timezone="Europe/Oslo", date_order="dmy"))) == expected


def test_nord_pools_intraday_trades_by_their_highest_revision(tmp_path):
    replies = [
        [trade("A", leg(kw=1000), revision=2), trade("B", leg("BUY"), revision=3, state="CANCELLED")],
        [trade("A", leg()), trade("B", leg("BUY")), trade("C", leg("BUY", 500), state="DISPUTED")],
        [trade("D", leg(kw=200, start="11:00", end="11:15"), leg("BUY", 200, "11:00", "11:15"))],
    ]
    text = "".join(json.dumps(reply, indent=2) + "\n" for reply in replies)
    blotter = read(tmp_path, text + text + text[:50], areas={"7": "SE3"})
    assert [(row[0], *row[2:]) for row in rows(blotter)] == [
        ("10:00", False, -0.5, 25),
        ("10:00", False, 1, 25),
        ("11:00", False, -0.2, 25),
        ("11:00", False, 0.2, 25),
    ]
    assert blotter.trades.query("not firm").state.tolist() == ["disputed"]


def test_nord_pools_auction_trades_whatever_the_sign_of_their_volume(tmp_path):
    sales = [
        {"tradeId": name, "side": "Sell", "volume": mw, "status": "Completed"} for name, mw in (("a", 2), ("b", -3))
    ]
    others = {"tradeId": "c", "side": "Buy", "volume": 1}, sales[0] | {"tradeId": "d", "status": "Cancelled"}
    blotter = read(tmp_path, auction(*sales, *others))
    assert [row[2:] for row in rows(blotter)] == [(True, -1, 41.5), (True, 2, 41.5), (True, 3, 41.5)]
    assert rows(read(tmp_path, auction(sales[0], name="NOR_IDA_1-20260531")))[0][2:] == (False, 2, 41.5)


def test_products_of_another_length_than_the_period(tmp_path):
    text = json.dumps([trade("hour", leg(end="11:00")), trade("quarter", leg("BUY", 2000, "10:45", "11:00"))])
    assert read(tmp_path, text).trades.groupby("time").mw.sum().tolist() == [3, 3, 3, 1]
    assert read(tmp_path, text, minutes=60).trades.groupby("time").mw.sum().tolist() == [2.5]


def test_areas(tmp_path):
    text = json.dumps([trade("A", leg())])
    assert [caution.kind for caution in read(tmp_path, text).cautions] == ["area_assumed"]
    with pytest.raises(InputError, match="--area 7=SE3"):
        read(tmp_path, text, zones=["SE3", "SE4"])
    blotter = read(tmp_path, HEADER + "a,2026-06-01T10:00Z,SE33,intraday,1,50,\n")
    assert "SE33 are left out" in dict(blotter.cautions)["other_fills"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,what\n1,2\n", "holds no fills"),
        ('{"error": "denied"}', "holds no fills"),
        ("time,zone,market,mw,price\n2026-06-01T10:00Z,SE3,intraday,1,50\n", "no column 'id'"),
        (HEADER + ",2026-06-01T10:00Z,SE3,intraday,1,50,\n", "line 2, column 'id'.*blank"),
        (HEADER + "a,2026-06-01T10:00Z,SE3,intraday,,50,\n", "line 2, column 'mw'.*blank"),
        (HEADER + "a,2026-06-01T10:00Z,SE3,forward,1,50,\n", "'forward' is no market"),
        (HEADER + "a,2026-06-01T10:07Z,SE3,intraday,1,50,\n", "no start of a delivery period"),
        (HEADER + "a,2026-06-01T10:00,SE3,intraday,1,50,\n", "no time zone"),
        (HEADER + "a,2026-10-25 02:15 Europe/Oslo,SE3,intraday,1,50,\n", "line 2, column 'time'"),
        (json.dumps([trade("A", leg(), currency="SEK")]), "'SEK' is not EUR"),
        (json.dumps([trade("A", leg(end="10:00"))]), "no end of a delivery period"),
        (json.dumps([trade("A", leg())])[:-9], "cut-off JSON"),
    ],
)
def test_what_cannot_be_a_position_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_local_time_in_the_repeated_hour_is_refused(tmp_path):
    with pytest.raises(InputError, match="clock repeats"):
        read(tmp_path, HEADER + "a,2026-10-25 02:15,SE3,intraday,1,50,\n", options=ReadOptions(timezone="Europe/Oslo"))
