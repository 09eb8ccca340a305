"""ENTSO-E's File Library and its XML documents."""

import pytest

from zones.errors import InputError

COMMON = "DateTime(UTC)\tResolutionCode\tAreaTypeCode\tAreaMapCode\t"
DK1 = "10YDK-1--------W"


def extract(header, *rows):
    return header + "\n" + "".join("2025-06-17 " + "\t".join(row.split("|")) + "\n" for row in rows)


def series(fields, points, curve="A03", end="2025-06-17T13:00Z", amount="quantity"):
    body = "".join(
        f"<Point><position>{at}</position><{amount}>{cell}</{amount}>{more}</Point>" for at, cell, more in points
    )
    return (
        f"<TimeSeries>{fields}<curveType>{curve}</curveType><Period><timeInterval><start>2025-06-17T10:00Z</start>"
        f"<end>{end}</end></timeInterval><resolution>PT60M</resolution>{body}</Period></TimeSeries>"
    )


def document(kind, *parts):
    return f'<GL_MarketDocument xmlns="urn:x"><type>{kind}</type>{"".join(parts)}</GL_MarketDocument>'


def prices(points=((1, 5, ""), (3, 7, "")), fields="", currency="EUR", **more):
    fields += f"<in_Domain.mRID>{DK1}</in_Domain.mRID><currency_Unit.name>{currency}</currency_Unit.name>"
    return series(fields, points, amount="price.amount", **more)


def output(kind, value, side="in"):
    area = f"<{side}BiddingZone_Domain.mRID>{DK1}</{side}BiddingZone_Domain.mRID>"
    return series(f"{area}<MktPSRType><psrType>{kind}</psrType></MktPSRType>", [(1, value, "")])


@pytest.mark.parametrize(
    "flags", ["", "--map time=DateTime(UTC) --map zone=AreaMapCode --map price_da=Price[Currency/MWh]"]
)
def test_only_the_coupled_day_ahead_auction_in_eur_is_taken(run, flags):
    text = extract(
        COMMON + "ContractType\tSequence\tPrice[Currency/MWh]\tCurrency",
        "10:00|PT60M|BZN|AT|Day-ahead|1|30.5|EUR",
        "10:00|PT15M|BZN|AT|Day-ahead|2|99|EUR",
        "10:00|PT60M|BZN|SE3|Day-ahead| |12.75|EUR",
        "10:00|PT15M|BZN|SE3|Intraday|1|99|EUR",
        "10:00|PT60M|BZN|UA_IPS|Day-ahead| |5000|UAH",
    )
    done = run(flags, a_csv=text)
    assert done.table[["zone", "price_da"]].to_numpy().tolist() == [["AT", 30.5], ["SE3", 12.75]]
    assert "UA-IPS that are not in EUR" in done.output


def test_extracts_of_output_forecasts_and_imbalance_prices(run):
    table = run(
        a_csv=extract(
            COMMON + "ProductionType\tActualGenerationOutput[MW]\tActualConsumption[MW]",
            "10:00|PT60M|bzn|DE_LU|Solar|800|3",
            "10:00|PT60M|CTA|DE_LU|Solar|1|",
            "10:00|PT60M|BZN|DE_LU|Biomass|2|",
            "10:00|PT60M|BZN|DE_LU|Wind Onshore|100|",
            "10:00|PT60M|BZN|DE_LU|Wind Offshore|50|",
        ),
        b_csv=extract(
            COMMON + "ProductionType\tDayAheadGenerationForecast[MW]\tIntradayGenerationForecast[MW]"
            "\tCurrentGenerationForecast[MW]",
            "10:00|PT60M|BZN/CTA|DE_LU|Solar|700|750|799",
        ),
        c_csv=extract(
            COMMON + "PositiveImbalancePrice[Currency/MWh]\tNegativeImbalancePrice[Currency/MWh]\tCurrency",
            "10:00|PT60M|SCA|DE_LU|20|20|EUR",
        ),
    ).table
    assert table.drop(columns="time").to_dict("records") == [
        {
            "zone": "DE-LU",
            "price_imbalance": 20,
            "pv_actual": 800,
            "pv_forecast_da": 700,
            "pv_forecast_intraday": 750,
            "wind_actual": 150,
        }
    ]


def test_an_older_extract_tells_its_forecast_by_its_name(run):
    header = "DateTime\tResolutionCode\tAreaTypeCode\tMapCode\tProductionType\tAggregatedGenerationForecast"
    text = extract(header, "10:00:00.000|PT60M|BZN|DK1|Solar|700")
    with pytest.raises(InputError, match="Put DayAhead or Intraday in the file's name"):
        run(a_csv=text)
    assert run(DayAhead_csv=text).table["pv_forecast_da"].tolist() == [700]


def test_an_omitted_point_repeats_only_where_the_curve_says_so(run):
    intraday = prices([(1, 99, "")], "<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>")
    assert run(a_xml=document("A44", prices(), intraday)).table["price_da"].tolist() == [5, 5, 7]
    assert run(a_xml=document("A44", prices(curve="A01"))).times == ["17 10:00", "17 12:00"]


def test_documents_of_output_forecasts_and_imbalance_prices(run):
    def imbalance(category, price):
        points = [(1, price, f"<imbalance_Price.category>{category}</imbalance_Price.category>")]
        return series("<currency_Unit.name>EUR</currency_Unit.name>", points, amount="imbalance_Price.amount")

    area, process = (
        f"<area_Domain.mRID>{DK1}</area_Domain.mRID>",
        "<process.processType>{}</process.processType>".format,
    )
    table = run(
        a_xml=document("A75", output("B16", 800), output("B16", 3, "out"), output("B01", 2), output("B19", 100)),
        b_xml=document("A69", process("A01"), output("B16", 700)),
        c_xml=document("A69", process("A40"), output("B16", 750)),
        d_xml=document("A85", area, imbalance("A04", 20), imbalance("A05", 25)),
    ).table
    assert table["zone"].tolist() == ["DK1"] * 3
    assert table.iloc[2, 2:].to_dict() == {
        "price_imbalance": 20,
        "pv_actual": 800,
        "pv_forecast_da": 700,
        "pv_forecast_intraday": 750,
        "price_imbalance_short": 25,
        "wind_actual": 100,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "5">]>' + document("A44", prices([(1, "&b;", "")])), "declares XML entities"),
        (document("A44", prices())[:-40], "cut-off XML"),
        (document("A44", prices(end="9000-01-01T00:00Z")), "limit of 5,000,000 periods"),
        (document("A44", prices([(4, 5, "")])), "outside its period"),
        (document("A44", prices([(1, "1,5", "")])), "1,5"),
        (document("A44", prices(currency="PLN")), "in PLN"),
        (document("A65"), "type 'A65'"),
        (document("A69", "<process.processType>A18</process.processType>", output("B16", 1)), "no series"),
        (document("", "<Reason><text>No matching data found</text></Reason>"), "No matching data found"),
    ],
    ids=range(9),
)
def test_documents_that_are_refused(run, text, message):
    with pytest.raises(InputError, match=message):
        run(a_xml=text)


def test_a_document_over_the_limit_is_refused(run, monkeypatch):
    monkeypatch.setattr("zones.sources.layouts.entsoe_xml.LIMIT_BYTES_XML", 100)
    with pytest.raises(InputError, match="the limit is"):
        run(a_xml=document("A44", prices()))
