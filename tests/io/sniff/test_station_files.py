"""Tables as weather stations, oscilloscopes, loggers and R write them."""

from datetime import UTC, datetime
from math import nan

import pytest
from numpy.testing import assert_allclose, assert_equal

from stream_acf.io.base import InputError
from tests.io.reading import EPOCH, moments, read_live, series, table

A, B, TIMES = series(60), series(60, 1), moments(60)
SECONDS = [EPOCH + 1800 * at for at in range(60)]


def stamped(header, form, separator=",", times=TIMES):
    return table(header, [f"{at:{form}}" for at in times], A, separator=separator)


SPREAD = {
    "buoy": stamped("#YY  MM DD hh mm a\n#yr  mo dy hr mn m/s", "%Y %m %d %H %M", " "),
    "short year": stamped("YY MM DD hh mm a", "%y %m %d %H %M", " "),
    "six": stamped("Year,Month,Day,Hour,Min,Sec,a", "%Y,%m,%d,%H,%M,%S"),
    "letters": stamped("year,mon,d,h,m,a", "%Y,%m,%d,%H,%M"),
    "month names": stamped("Year,Month,Day,Time,a", "%Y,%b,%d,%H:%M"),
    "date and its fields": stamped("Date/Time,Year,Month,Day,a", "%F %T,%Y,%m,%d"),
    "German": stamped("Tag;Monat;Jahr;Stunde;Minute;a", "%d;%m;%Y;%H;%M", ";"),
    "day of year": stamped("YEAR,DOY,HR,MN,a", "%Y,%j,%H,%M"),
    "logger": stamped("Year,Day,Hour_Minute,a", "%Y,%j,%H%M"),
    "hour as hhmm": stamped("year,month,day,hour,a", "%Y,%m,%d,%H%M"),
    "day and clock": stamped("year,jday,time,a", "%Y,%j,%H:%M"),
    "date and hhmm": stamped("Date,HrMn,a", "%Y%m%d,%H%M"),
    "date and hhmmss": stamped("date,time,a", "%Y-%m-%d,%H%M%S"),
    "date and fields": stamped("# YYYYMMDD,HH,MM,a\n", "%Y%m%d,%H,%M"),
    "compact": stamped("MESS_DATUM;a", "%Y%m%d%H%M", ";"),
    "two compact": stamped("TIMESTAMP_START,TIMESTAMP_END,a", "%Y%m%d%H%M,%Y%m%d%H%M"),
    "dots": stamped("Date;Time;a", "%Y/%m/%d;%H.%M.%S", ";"),
    "dots, no seconds": stamped("Date;Time;a", "%Y-%m-%d;%H.%M", ";"),
    "dots, other name": stamped("pvm klo a", "%Y-%m-%d %H.%M.%S", " "),
    "settings": "60,1800,0\n0.5,2,1\n" + stamped("date,time,a", "%F,%T"),
    "site": "Source,Id,City,Lat,Lon,Zone,Height\nsat,7,-,40.1,-105.2,-7,1600\n"
    + stamped("Year,Month,Day,Hour,Minute,a", "%Y,%m,%d,%H,%M"),
    "station": '690150,"PALMS",CA,-8.0,34.3\n' + stamped("date,time,a", "%F,%T"),
    "row names": table('"date","a"', [f'"{3 * at + 50}"' for at in range(60)], TIMES, A),
    "row names, blanks": table('"date" "a"', range(50, 110), TIMES, A, separator=" "),
    "row names, last comma": table("date,a,", range(50, 110), TIMES, A, [""] * 60),
    "bare row names": table("time\ta", range(50, 110), TIMES, A, separator="\t"),
}


@pytest.mark.parametrize("name", SPREAD)
def test_files_and_live_input(read, name):
    for result in (read(SPREAD[name]), read_live([SPREAD[name].encode()])):
        assert (result.step, result.values, result.times) == ("30min", {"a": A}, {"a": SECONDS})
        assert "garbled" not in result.notes


def test_fields_without_names(read):
    assert read(stamped("", "%Y %m %d %H %M", " ")).times == {"column 6": SECONDS}
    assert read(stamped("", "%y,%m,%d,%H,%M"), time="1,2,3,4,5").times == {"column 6": SECONDS}
    assert read(stamped("", "101,%Y,%j,%H%M"), time="2,3,4").times["column 5"] == SECONDS
    assert read(SPREAD["buoy"], time="YY,MM,DD,hh,mm").times == {"a": SECONDS}


def test_short_years_pass_2000(read):
    start = datetime(1999, 12, 31)
    result = read(stamped("YY MM DD hh a", "%y %m %d %H", " ", moments(60, 3600, start)))
    assert result.times["a"] == [
        start.replace(tzinfo=UTC).timestamp() + 3600 * n for n in range(60)
    ]


@pytest.mark.parametrize("names", ["min,max", "mm,s", "h,m"])
def test_readings_with_the_names_of_fields_stay_readings(read, names):
    whole = [round(x) for x in A]
    for fields, form, step in (("", "", 86400), ("hour,", "%H,", 3600)):
        dates = [f"{at:%Y,%m,%d,{form}}"[:-1] for at in moments(60, step)]
        result = read(table(f"year,month,day,{fields}{names}", dates, whole, whole))
        assert list(result.values) == names.split(",")


def test_dotted_clocks_that_are_all_dates_too(read):
    times = moments(60, 1, datetime(2024, 3, 13, 10, 11))
    result = read(stamped("Datum;Zeit;a", "%d.%m.%y;%H.%M.%S", ";", times), date_order="dmy")
    assert (result.step, result.times["a"][0]) == ("1s", times[0].replace(tzinfo=UTC).timestamp())


def test_dates_and_decimal_hours_are_no_dotted_clocks(read):
    days = moments(60, 86400)
    assert read(stamped("time;a", "%d.%m.%y", ";", days)).step == "1d"
    hours = [f"{at:%F},{at.hour + at.minute / 60:.2f}" for at in TIMES]
    assert read(table("date,time,a", hours, A)).times == {"a": SECONDS}


@pytest.mark.parametrize(
    ("header", "names", "unit"),
    [
        ("x-axis,1,2\nsecond,Volt,Volt", ["1", "2"], 1),
        ("Time,Channel A,Channel B\n(us),(V),(mV)\n", ["Channel A", "Channel B"], 1e-6),
        ("X,CH1,CH2\nSecond,Volt,Volt", ["CH1", "CH2"], 1),
        ("Model,DSO\nPoints,60\nx,a,b\n[ms],V,s", ["a", "b"], 1e-3),
        ("in s,C1 in V,C2 in V", ["C1 in V", "C2 in V"], 1),
    ],
)
def test_axes_are_known_by_their_units(read, header, names, unit):
    axis = [0.25 * (at - 20) for at in range(60)]
    content = table(header, [f"{x:.3E}" for x in axis], A, B)
    for result in (read(content), read_live([content.encode()])):
        assert result.values == dict(zip(names, (A, B), strict=True))
        assert_allclose(result.times[names[0]], [x * unit for x in axis])


SETTINGS = [f"Setting {letter},{at}.5" for at, letter in enumerate("abcdefghijkl")]
AXIS = [f"{(at - 20) / 8:.3f}" for at in range(60)]


@pytest.mark.parametrize(
    "content",
    [
        table("\n".join(["Model,DSO", *SETTINGS, "", "TIME,CH1"]), AXIS, A),
        table("DSO,7,Wave\nSegments,1,Size,60\nSegment,Trigger,Delay\n#1,0,0\nTime,Ampl", AXIS, A),
        table("", SETTINGS + [","] * 48, [""] * 60, AXIS, A),
    ],
    ids=["above", "wider", "beside"],
)
def test_settings_are_no_readings(read, content):
    for result in (read(content), read_live([content.encode()])):
        assert (result.step, list(result.values.values())) == ("0.125s", [A])


def test_a_period_in_seconds_is_no_axis(read):
    assert read(table("period,height\nsec,m", A, B)).values == {"period": A, "height": B}


@pytest.mark.parametrize("mark", ["M", "MM", "****"])
def test_letters_for_missing(read, mark):
    rare = [x if at % 20 == 9 else mark for at, x in enumerate(B)]
    content = table("time,a,b,c", TIMES, [mark, *A[1:]], rare, [mark] * 60)
    for result in (read(content), read_live([content.encode()])):
        assert_equal(
            result.values, {"a": [nan, *A[1:]], "b": [nan if x == mark else x for x in rare]}
        )
        assert "garbled" not in result.notes


def test_a_letter_for_missing_may_be_a_key_or_a_name(read):
    content = table("time,sex,M", sorted(TIMES[:30] * 2), "MF" * 30, A)
    assert read(content).values == {"M": A[::2], "F": A[1::2]}
    assert read(table("M", A)).values == {"M": A}


def test_row_names_in_any_order(read):
    labels = [f'"{7 * at % 61}"' for at in range(60)]
    assert read(table('"a" "b"', labels, A, B, separator=" ")).values == {"a": A, "b": B}
    assert read(table('"","a"', labels, A)).values == {"a": A}
    assert read(table('"a"', [f'"r{at}"' for at in range(60)], A)).values == {"a": A}


def test_a_split_decimal_is_no_row_name(read):
    for first in ([f'"{at}"' for at in TIMES], range(100, 160)):
        with pytest.raises(InputError, match="names 2 columns"):
            read(table("time,a", first, [str(x).replace(".", ",") for x in A]))


def test_numbers_above_the_names(read):
    assert read("60,2\n0.5,1\n" + table("a,b", A, B)).values == {"a": A, "b": B}
    assert read("60\n0.5\n" + table("a b", A, B, separator=" ")).values == {"a": A, "b": B}


def test_words_among_the_first_rows_are_no_names(read):
    rows = table("", A, B, separator=" ").splitlines(keepends=True)
    result = read("".join([*rows[:3], "sensor restarted\n", *rows[3:]]))
    assert_equal(result.values["column 1"], [*A[:3], nan, *A[3:]])


@pytest.mark.parametrize("cut", ["2024", "2024-03-11 23:0", "2024-03-11 23:00:00"])
def test_a_third_row_that_is_cut_off(read, cut):
    result = read(table("time,a,b", TIMES[:2], A[:2], B[:2]) + cut)
    assert {name: values[:2] for name, values in result.values.items()} == {"a": A[:2], "b": B[:2]}
    assert_equal(read("a,b\n1.5,2\n3,4\n5").values, {"a": [1.5, 3, nan], "b": [2, 4, nan]})
