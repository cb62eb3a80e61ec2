"""A table gives the same log however it was saved, or an error that names the cause."""

import datetime
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cellwarden as cw
from cellwarden.lab.logs import sheets

TIME_S = 50.0 * np.arange(40)
CURRENT_A = np.tile([0, 0, 1.25, 1.25, 1.25, 0, -0.5, -0.5], 5)
VOLTAGE_V = np.round(4.0 - 0.05 * CURRENT_A - 0.001 * np.arange(40), 4)
HEADER = "time_s,current_a,voltage_v"
ROWS = [f"{t:g},{i:g},{v:g}" for t, i, v in zip(TIME_S, CURRENT_A, VOLTAGE_V, strict=True)]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
START = datetime.datetime(2024, 3, 1, 23, 45)


def table(header, row):
    rows = (row(*each) for each in zip(TIME_S, CURRENT_A, VOLTAGE_V, strict=True))
    return "\n".join([header, *rows]) + "\n"


def dated(pattern, header="Date,Current (A),Voltage (V)"):
    return table(header, lambda t, i, v: f"{START + datetime.timedelta(0, t):{pattern}},{i},{v}")


def with_row(index, row):
    return "\n".join([HEADER, *ROWS[:index], row, *ROWS[index + 1 :]])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return cw.read_log(path, **options)

    return read


def assert_clean(log):
    assert_allclose(log.time_s, TIME_S, atol=1e-6)
    assert_allclose(log.current_a, CURRENT_A)
    assert_allclose(log.voltage_v, VOLTAGE_V)


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": ("Messung bei 25 °C\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted commas": table(HEADER, lambda *r: ",".join(f'"{x}"'.replace(".", ",") for x in r)),
    "spaces": CLEAN.replace(",", "   "),
    "title": "Cell 7, time and current\n\nOperator:,Kim\n" + CLEAN,
    "blank rows and footer": CLEAN.replace("\n", "\n,,\n", 5) + "\nMean,0.3,3.9\nEnd of test\n",
    "capitals": CLEAN.upper(),
    "units row": table("Time,Current,Voltage\nmin,mA,V", lambda t, i, v: f"{t / 60},{i * 1e3},{v}"),
    "milli": table("t [ms];I/mA;U (mV)", lambda t, i, v: f"{t * 1e3};{-i * 1e3};{v * 1e3}"),
    "hours": table("Elapsed time (h),Amps,Volts", lambda t, i, v: f"{t / 3600},{-i},{v}"),
    "thousands": table(HEADER, lambda t, i, v: f'"{t:,.1f}",{i},{v}'),
    "units in cells": table("time,current,voltage", lambda t, i, v: f"{t} s,{i * 1e3} mA,{v} V"),
    "typographic minus": CLEAN.replace("-", "−"),
    "clock": table(HEADER, lambda t, i, v: f"{datetime.timedelta(0, t)},{i},{v}"),
    "iso dates": dated("%Y-%m-%dT%H:%M:%S+01:00"),
    "day first": dated("%d/%m/%Y %H:%M:%S"),
    "month first": dated("%m/%d/%Y %I:%M:%S %p"),
    "month names": dated("%d-%b-%y %H:%M:%S"),
    "date beside time": dated("%d.%m.%Y,%H:%M:%S", "Date,Time,Current (A),Voltage (V)"),
    "unix ms": table("timestamp,Amps,Volts", lambda t, i, v: f"{1.7e12 + t * 1e3:.0f},{i},{v}"),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "other words": table("Time (s),Shunt current,Bus (V)", lambda t, i, v: f"{t},{i},{v}"),
    "note on two lines": table(HEADER + ",note", lambda t, i, v: f'{t},{i},{v},"a,\nb"'),
}


@pytest.mark.parametrize("name", SAVED)
def test_saved_variants_equal_the_clean_file(read, name):
    assert_clean(read(SAVED[name]))


@pytest.mark.parametrize("name", ["clean", "decimal comma", "day first", "blank rows and footer"])
def test_blocks_join_up(read, monkeypatch, name):
    monkeypatch.setattr(sheets, "BLOCK_CHARACTERS", 30)
    assert_clean(read(SAVED[name]))
    with pytest.raises(cw.InputError, match="line 32"):
        read(with_row(30, "1500,oops,4"))


def test_parquet_and_zip(tmp_path):
    times = pd.Timestamp(START, tz="Europe/Oslo") + pd.to_timedelta(TIME_S, "s")
    frame = pd.DataFrame({"time": times, "current_a": CURRENT_A, "voltage_v": VOLTAGE_V})
    frame.to_parquet(tmp_path / "log.parquet")
    assert_clean(cw.read_log(tmp_path / "log.parquet"))
    with zipfile.ZipFile(tmp_path / "log.zip", "w") as archive:
        archive.writestr("log.csv", CLEAN)
    assert_clean(cw.read_log(tmp_path / "log.zip"))


def test_workbook_goes_on_over_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Operator", "Kim"])
    for name, rows in (("first", range(25)), ("second", range(25, 40))):
        sheet = book.create_sheet(name)
        sheet.append(["Time", "Current (A)", "Voltage (V)"])
        for k in rows:
            sheet.append([datetime.timedelta(0, TIME_S[k]), CURRENT_A[k], VOLTAGE_V[k]])
    book.save(tmp_path / "log.xlsx")
    assert_clean(cw.read_log(tmp_path / "log.xlsx"))
    assert_array_equal(cw.read_log(tmp_path / "log.xlsx", sheet="Second").time_s, TIME_S[25:])
    with pytest.raises(cw.InputError, match="Did you mean 'first'"):
        cw.read_log(tmp_path / "log.xlsx", sheet="frist")


def test_groups_and_probes(read):
    header = "time_s,current_a,cell2_v,Cell 1 (mV),temperature1_c,temperature2_c,Chamber (K)"
    log = read(f"{header}\n0,0,3.5,3600,20,30,273.15\n1,0,3.4,3700,22,30,283.15\n")
    assert_allclose(log.group_voltage_v, [[3.6, 3.5], [3.7, 3.4]])
    assert_allclose(log.voltage_v, [7.1, 7.1])
    assert_allclose(log.group_temperature_c, [[20, 30], [22, 30]])
    assert_allclose(log.temperature_c, [25, 26])
    assert_allclose(log.ambient_c, [0, 10], atol=1e-9)


def test_an_empty_temperature_is_none_and_zero_is_a_temperature(read):
    assert read("time_s,current_a,temperature_c\n0,1,\n1,1,\n").temperature_c is None
    assert_array_equal(read("time_s,current_a,temperature_c\n0,1,0\n1,1,0\n").temperature_c, [0, 0])


@pytest.mark.parametrize(("cell", "value"), [("", np.nan), ("NaN", np.nan), ("65.535", 65.535)])
def test_a_bad_voltage_keeps_its_row(read, cell, value):
    log = read(with_row(3, f"150,1.25,{cell}"))
    assert_array_equal(log.voltage_v, np.where(TIME_S == 150, value, VOLTAGE_V))


def test_whatever_is_left_out_or_filled_in_is_told(read):
    assert "no current at line 5" in read(with_row(3, "150,,3.9")).warnings[0]
    assert "line 5: text" in read(with_row(3, "paused here")).warnings[0]
    assert "line 42, which is cut short" in read(CLEAN + "2000,1").warnings[0]
    log = read(with_row(3, "150,one,3.9"), skip_bad_rows=True)
    assert (len(log), log.warnings) == (39, ("left out line 5, which could not be read",))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (bytes(range(256)), "neither a table"),
        (gzip.compress(CLEAN.encode())[:-20], "cannot be read"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as .xlsx"),
        (with_row(3, "150,one,3.9"), "line 5: found 'one' under 'current_a'"),
        (with_row(3, ",1.25,3.9"), "line 5: found nothing under 'time_s'"),
        (with_row(3, "150,1,25,3,9"), "line 5: has 5 fields"),
        (with_row(3, '150,1.25,"3.9'), "line 5: a quotation mark"),
        ("time_s,current_a,cell1_v,cell3_v\n0,0,4,4\n", "numbered 1, 3"),
        ("Time (s),Voltage (V)\n0,4\n1,4\n", "--column current="),
    ],
)
def test_bad_files_name_the_cause(read, content, message):
    with pytest.raises(cw.InputError, match=r"log\.csv.*" + message):
        read(content)


@pytest.mark.parametrize(
    ("content", "flag", "options"),
    [
        (CLEAN.replace("time_s", "when"), "--column time=", {"columns": {"time": "when"}}),
        ("\n".join(ROWS), "time=1", {"columns": {"time": 1, "current": 2, "voltage": 3}}),
        (
            table("Time,Current,Current,Voltage", lambda t, i, v: f"{t},0,{i},{v}"),
            "--column current=",
            {"columns": {"current": 3}},
        ),
        (
            table(HEADER, lambda t, i, v: f"{t},{i},{v * 1000}"),
            "--unit voltage=mV",
            {"units": {"voltage": "mV"}},
        ),
        (
            table("time,current,voltage", lambda t, i, v: f"{t},{i * 1000},{v}"),
            "--unit current=mA",
            {"units": {"current": "mA"}},
        ),
        (
            table(HEADER, lambda t, i, v: f"{t // 60:.0f}:{t % 60:02.0f},{i},{v}"),
            "--time-unit min",
            {"time_unit": "min"},
        ),
    ],
)
def test_the_flag_that_an_error_names_settles_it(read, content, flag, options):
    with pytest.raises(cw.InputError, match=flag):
        read(content)
    assert_clean(read(content, **options))


def test_ambiguous_commas_and_dates_are_not_guessed(read):
    commas = "time_s\tcurrent_a\n0\t1,250\n1\t1,500\n"
    with pytest.raises(cw.InputError, match=r"line 2.*--decimal"):
        read(commas)
    assert read(commas, decimal="comma").current_a[1] == 1.5
    assert read(commas, decimal="point").current_a[1] == 1500
    dates = "date,current_a\n01/02/2024 10:00,0\n03/02/2024 10:00,0\n"
    with pytest.raises(cw.InputError, match="--date-order"):
        read(dates)
    assert read(dates, date_order="dmy").time_s[1] == 2 * 86400
    assert read(dates, date_order="mdy").time_s[1] == 60 * 86400
