import numpy as np
import pandas as pd
import pytest

import railrisk
from railrisk import InputError, RailriskWarning

TRACK = pd.DataFrame({"milepost_from": [0, 1], "milepost_to": [1, 2], "mgt": [10, 20]})


def temperatures(weather, year=2011, track=TRACK, **options):
    found = pd.DataFrame({"milepost": [0.5], "date": f"{year}-05-15", "found_by": "SERV"})
    return railrisk.segments(found, track=track, weather=weather, **options).segments.temperature_c


def station(name, celsius, **more):
    months = [f"2011-{month:02d}" for month in range(1, 13)]
    return pd.DataFrame({"STATION": name, "DATE": months, "temperature_c": celsius, **more})


def test_fixed_width_values_are_tenths_and_flagged_ones_are_missing(tmp_path):
    def line(element, tenths, last):
        return f"USW00000001201101{element}" + f"{tenths:5d}  0" * 30 + last

    lines = (
        line("TMAX", 50, "  999 X0"),
        line("TMIN", -110, "-9999   "),
        line("PRCP", 0, "    0  0"),
    )
    (tmp_path / "a.dly").write_text("\r\n".join(lines))
    found = temperatures(tmp_path / "a.dly", monthly=True)
    assert found[0] == -3
    assert found[1:12].isna().all()
    defect = pd.DataFrame({"milepost": [0.5], "date": "2011-01-15"})
    rejected = railrisk.segments(defect, weather=tmp_path / "a.dly").rejected
    assert rejected[["row", "reason"]].to_numpy().tolist() == [[3, "it is not a temperature"]]


def test_stations_attach_by_name_or_by_distance():
    both = pd.concat(
        [
            station("north", 4, LATITUDE=48, LONGITUDE=-100),
            station("south", 21, LATITUDE=30, LONGITUDE=-100),
        ]
    )
    assert temperatures(both, track=TRACK.assign(station=["south", "north"])).tolist() == [21, 4]
    placed = TRACK.assign(latitude=[47.5, 31], longitude=-100)
    assert temperatures(both, track=placed).tolist() == [4, 21]
    swapped = pd.DataFrame({"station": ["south", "north"], "latitude": [48, 30], "longitude": -100})
    assert temperatures(both, track=placed, stations=swapped).tolist() == [21, 4]
    with pytest.raises(InputError, match="nothing places segment"):
        temperatures(both)


def test_an_unstated_unit_is_asked_for_or_announced():
    unstated = station("a", 41).rename(columns={"temperature_c": "TAVG"})
    with pytest.raises(InputError, match="--weather-unit"):
        temperatures(unstated[:3])
    assert temperatures(unstated[:3], weather_unit="f", monthly=True)[0] == 5
    with pytest.warns(RailriskWarning, match="read as °F"):
        assert temperatures(unstated.assign(TAVG=77))[0] == 25
    with pytest.raises(InputError, match="cannot be °C"):
        temperatures(unstated.assign(TAVG=77), weather_unit="c")


def test_the_three_noaa_forms_match_plain_readings_of_them(real_data):
    folder = real_data / "noaa"
    monthly = pd.read_csv(folder / "monthly_celsius.csv")
    found = temperatures(folder / "monthly_celsius.csv", 2009, monthly=True)[:12]
    assert found.tolist() == monthly[monthly.DATE.str.startswith("2009")].TAVG.tolist()

    daily = pd.read_csv(folder / "daily_fahrenheit.csv")
    expected = (((daily.TMAX + daily.TMIN) / 2 - 32) / 1.8).groupby(daily.DATE.str[:7]).mean()
    found = temperatures(folder / "daily_fahrenheit.csv", 2018, monthly=True)[:12]
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), abs=0.006)

    lines = (folder / "USW00003870.dly").read_text().splitlines()
    july = [line for line in lines if line[11:21] in ("201107TMAX", "201107TMIN")]
    expected = np.mean([int(line[21 + 8 * day :][:5]) for line in july for day in range(31)]) / 10
    assert temperatures(folder / "USW00003870.dly", monthly=True)[6] == pytest.approx(
        expected, abs=0.006
    )
