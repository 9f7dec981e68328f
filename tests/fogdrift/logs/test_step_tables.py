"""Every row, column and cell of a step table is used, or is named. Expected values are sums by hand."""

import random
import re

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

import fogdrift
from fogdrift.case.signals import Logged, Signals
from fogdrift.errors import InputError
from fogdrift.files.documents import Document

STEPS = "Step,T (°C),Ramp (min),Dwell (min)\n1,25,0,30\n2,-40,65,120\n3,70,110,120\n"
CURVE = [(0, 25), (30, 25), (95, -40), (215, -40), (325, 70), (445, 70)]
BY_RATE = "Step,T (°C),Ramp rate (K/min),Dwell (h)\n1,-40,1,2\n2,70,2,1\n"


def ambient(folder, table, start=None, **keys):
    """The signal and the warnings of CSV text, or of a workbook's rows."""
    if isinstance(table, str):
        (path := folder / "steps.csv").write_text(table, encoding="utf-8")
    else:
        import openpyxl

        book = openpyxl.Workbook()
        for row in table:
            book.active.append(row)
        book.save(path := folder / "steps.xlsx")
    signals = Signals(Document(folder / "case.yaml", {}, {}), start)
    signal = signals.build(Logged(file=path.name, **{"column": "T"} | keys), ("ambient",), "temperature")
    return signal, " ".join(signals.document.warnings)


def follows(signal, corners):
    minutes, values = np.array(corners, float).T
    at = np.linspace(0, minutes[-1], 499)[1:-1] + 0.0137  # between any two jumps
    same = np.allclose(signal(60 * at), np.interp(at, minutes, values), atol=1e-3)
    return same and signal.times[-1] == pytest.approx(60 * minutes[-1], rel=1e-5)


SOUND = {
    "a step called Summer": "Step,Description,T (°C),Ramp (min),Dwell (min)\n"
    "1,Room,25,0,30\n2,Total darkness,-40,65,120\n3,Summer day,70,110,120\n,Total,,175,270\n",
    "hours and minutes": "Type,T (°C),Duration (h),Duration (min)\n"
    "Soak,25,0,30\nRamp,-40,1,5\nSoak,-40,2,0\nRamp,70,1,50\nSoak,70,2,\n",
    "in two units": "T (°C),Ramp (min),Hold (h),Hold (min)\n25,0,0.5,30\n-40,65,2,120\n70,110,2,120\n",
    "German": "Schritt;T [°C];Gradient [K/min];Haltezeit [min]\n1;25;;30\n2;-40;1,0;120\n3;70;1,0;120\n",
    "ramps in the gaps": "Phase,Start (min),End (min),T (°C)\na,0,30,25\nb,95,215,-40\nc,325,445,70\n",
    "the whole beside its parts": "T (°C),Ramp (min),Hold (min),Duration (min)\n"
    "25,0,30,30\n-40,65,120,185\n70,110,120,230\n",
    "a rate that restates the time": "Type,T (°C),Rate (K/min),Duration (min)\n"
    "Soak,25,,30\nRamp,-40,1,65\nSoak,-40,,120\nRamp,70,1,110\nSoak,70,,120\n",
    "rates and a running total": "T (°C),Rate (K/min),Hold (min),Total time (min)\n"
    "25,,30,30\n-40,1,120,215\n70,1,120,445\n",
    "dated": "Start,End,T (°C)\n2025-01-01 23:00,2025-01-01 23:30,25\n"
    "2025-01-02 00:35,2025-01-02 02:35,-40\n2025-01-02 04:25,2025-01-02 06:25,70\n",
    "two rows, one name": ",Ramp,Dwell\nT (°C),Time (min),Time (min)\n25,0,30\n-40,65,120\n70,110,120\n",
    "other quantities": "T (°C),Humidity,Supply (V),Ramp (min),Hold (min)\n"
    "25,40,5,0,30\n-40,0,5,65,120\n70,9,5,110,120\n",
    "cells in units of their own": "T (°C),Ramp (min),Hold (min)\n77 F,0,0.5 h\n-40,65,120\n70,110,2 h\n",
    "a later cell in its own unit": "T (°C),Ramp (min),Hold (min)\n25,0,30\n-40,65,2 h\n158 °F,110,120\n",
    "ramps to the next row": "T (°C),Hold (min),Ramp to next (min)\n25,30,65\n-40,120,110\n70,120,\n",
    "hours.minutes": "T (°C),Ramp (h.mm),Hold (h.mm)\n25,0,0.3\n-40,1.05,2\n70,1.50,2.00\n",
    "a switch": "T (°C),Duration (min),Ramp\n25,30,OFF\n-40,65,ON\n-40,120,OFF\n70,110,ON\n70,120,OFF\n",
    "a total in the first column": STEPS + "Total,,175,270\n",
    "French": "Palier;T (°C);Rampe (min);Durée palier (min)\n1;25;0;30\n2;-40;65;120\n3;70;110;120\n",
    "one name over two units": "T,Ramp,,Hold,\n°C,h,min,h,min\n25,0,0,0,30\n-40,1,5,2,0\n70,1,50,2,0\n",
    "a header of two rows": "T (°C),Duration (min),\n,Ramp,Dwell\n25,0,30\n-40,65,120\n70,110,120\n",
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_table_is_read_without_a_word(tmp_path, name):
    signal, warnings = ambient(tmp_path, SOUND[name])
    assert follows(signal, CURVE)
    assert not warnings


def test_numbers_win_over_a_description(tmp_path):
    rows = "Room,25,30\nCool to cold soak,-40,65\nCold soak,-40,120\nRamp and soak,70,110\nHot,70,120\n"
    signal, warnings = ambient(tmp_path, "Description,T (°C),Duration (min)\n" + rows)
    assert follows(signal, CURVE)
    assert "ramp at lines 3, 5" in warnings


def test_steps_from_start_to_end_are_holds(tmp_path):
    signal, _ = ambient(tmp_path, "Phase,Start (min),End (min),T (°C)\na,0,30,25\nb,30,150,-40\n")
    assert follows(signal, [(0, 25), (30, 25), (30, -40), (150, -40)])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("Cycles:,5\n" + STEPS, "line 1"),
        (STEPS + "Total,,175,300\n", "total at line 5"),
        (STEPS + "# repeat 5 times\n", "line 5"),
        ("Step,Time (min),T (°C),Cycles\n1,0,25,1\n2,30,70,5\n", "'Cycles'"),
        ("T (°C),Ramp (min),Rate (K/min)\n25,0,\n50,10,1\n", "disagree at line 3"),
        ("T (°C),Hold (min),Enabled\n25,10,yes\n50,10,no\n", "'Enabled'"),
    ],
)
def test_what_is_not_obeyed_is_named(tmp_path, table, words):
    assert words in ambient(tmp_path, table)[1]


def test_the_first_ramp_starts_from_initial_and_a_repeat_from_the_end(tmp_path):
    once = [(0, 25), (65, -40), (185, -40), (240, 70), (300, 70)]
    assert follows(ambient(tmp_path, BY_RATE, 25)[0], once)
    signal, warnings = ambient(tmp_path, BY_RATE, 25, repeat=2)
    assert follows(signal, [*once, (410, -40), (530, -40), (585, 70), (645, 70)])
    assert not warnings
    timed = "T (°C),Ramp (min),Hold (min)\n-40,10,5\n"
    assert follows(ambient(tmp_path, timed, 25)[0], [(0, 25), (10, -40), (15, -40)])
    assert "nothing to ramp from" in ambient(tmp_path, BY_RATE)[1]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (STEPS + "Repeat steps 2 and 3\n", "line 5"),
        (STEPS + "Step,T (°F),Ramp (h),Dwell (h)\n4,212,1,1\n", "line 5.*other units"),
        (STEPS + "Step,T (°C),Dwell (min),Ramp (min)\n4,25,1,9\n", "line 5.*another order"),
        ("T (°C),Hold\n25,1 h\n70,60\n", "line 3: '60'.*unit"),
        ("T (°C),Hold (min),Offset (K)\n25,10,5\n70,60,5\n", "'Offset"),
        ([("T (°C)", "Ramp (min)", "Hold (min)"), (25, 5, "=2*30"), (70, 5, 5)], "no stored value: C2"),
        (STEPS.replace("2,-40", "2a,-40"), "line 3"),
        (STEPS.replace("2,-40", "#REF!,-40"), "line 3"),
        (STEPS.replace("1,25", "#REF!,25"), "line 2"),
        (STEPS.replace("1,25,0,30", "Initial,25,,") + "4,25,45,30\n", "line 2"),
        (STEPS.replace("-40", "#N/A"), "'T' at line 3"),
        ("Start (min),End (min),T (°C)\n0,30,25\n20,60,70\n", "line 3.*out of order"),
        ("T (°C),Ramp (min),Hold (min),Duration (min)\n25,0,30,30\n70,10,20,60\n", "line 3.*Duration"),
        ([("T (°C)", "Hold (min)"), (25, 30), ("#REF!", 60), (70, 5)], "line 3.*'#REF!"),
        ([("T (°C)", "Hold (min)"), (25, 30), ("#N/A", 60), (70, 5)], "line 3: '#N/A'"),
    ],
)
def test_what_cannot_be_a_step_is_refused_by_its_place(tmp_path, table, words):
    with pytest.raises(InputError, match=words):
        ambient(tmp_path, table)


def test_a_refusal_gives_the_programme_to_write(tmp_path):
    table = "T (°C),Ramp (min),Dwell (min),Cycles\n25,0,30,1\n-40,65,120,5\n70,110,120,5\n"
    with pytest.raises(InputError, match="'Cycles'") as refusal:
        ambient(tmp_path, table)
    written = yaml.safe_load(re.search(r"programme: \[.*\]", str(refusal.value))[0])
    case = {"geometry": {"box": [9, 9, 9], "order": 1, "size": 9}, "regions": {"body": "aluminium_6061"}}
    case |= {"boundaries": {"outer": {"convection": 5000}}, "time": {"step": 600}}
    by_hand = fogdrift.run(case | {"ambient": written})
    (path := tmp_path / "steps.csv").write_text(STEPS, encoding="utf-8")
    by_table = fogdrift.run(case | {"ambient": {"file": str(path), "column": "T"}})
    assert by_hand.time[-1] == by_table.time[-1] == 445 * 60
    assert_allclose(by_table.summary["programmes"]["ambient"]["corners"], np.multiply(CURVE, [60, 1]))
    for result in (by_table, fogdrift.inspect(path)):
        assert (
            "3 steps over 445 min, from -40 to 70 °C: start at 25, hold 30 min, ramp to -40"
            in result.headline
        )


def test_the_programme_in_a_refusal_ramps_from_initial(tmp_path):
    with pytest.raises(InputError, match=r"\[{start: 20}, {ramp: 70, duration: 30 min}, {soak: 60 min}"):
        ambient(tmp_path, "T (°C),Ramp (min),Hold (min),Cycles\n70,30,60,5\n25,5,5,5\n", 20)


def test_nothing_runs_after_the_end(tmp_path):
    table = "Type,T (°C),Duration (min)\nSoak,25,30\nRamp,70,10\nEnd,,\nRamp,125,60\n"
    signal, warnings = ambient(tmp_path, table)
    assert follows(signal, [(0, 25), (30, 25), (40, 70)])
    assert "line 5" in warnings


@pytest.mark.parametrize("margin", [0, 2])
def test_hidden_rows_and_merged_durations_are_named(tmp_path, margin):
    import openpyxl

    book, path = openpyxl.Workbook(), tmp_path / "marked.xlsx"
    for row in [()] * margin + [("T (°C)", "Ramp (min)", "Hold (min)"), (25, 5, 9), (70, 5, 9), (0, 5, 9)]:
        book.active.append([None] * margin + list(row))
    book.active.row_dimensions[3 + margin].hidden = True
    book.active.merge_cells("A2:A3" if not margin else "C4:C5")  # a value that two steps share
    book.save(path)
    (warning,) = fogdrift.inspect(path).warnings
    assert f"hidden rows are run as steps at line {3 + margin}" in warning
    book.active.merge_cells("C3:C4" if not margin else "E5:E6")
    book.save(path)
    with pytest.raises(InputError, match=f"line {4 + margin}: 'Hold.*merged"):
        fogdrift.inspect(path)


def test_the_upper_row_of_a_header_gives_the_units(tmp_path):
    rows = [("Time (h)", "Temperature (°F)", None), (None, "Unit", "Chamber"), (0, 77, 77), (9, 150, 158)]
    signal, warnings = ambient(tmp_path, rows, column="Chamber")
    assert follows(signal, [(0, 25), (540, 70)])
    assert not warnings


def test_steps_that_grow_may_be_no_clock_and_the_advice_works(tmp_path):
    table = "Step,T (°C),Hours,Minutes\n1,25,0,30\n2,-40,1,0\n3,70,2,30\n"
    assert "lengths of steps" in ambient(tmp_path, table)[1]
    assert "lengths of steps" not in ambient(tmp_path, table, time="time")[1]
    renamed = table.replace("Hours,Minutes", "Ramp (h),Ramp (min)")
    assert follows(ambient(tmp_path, renamed)[0], [(0, 25), (30, 25), (90, -40), (240, 70)])


# Each spelling has its header, and the cells of step i: a value, after a ramp and before a hold in minutes.
SPELLINGS = [
    (["Step", "Name", "T (°C)", "Ramp (min)", "Dwell (min)"], lambda i, v, r, h: [i, "Summit", v, r, h]),
    (["T (°C)", "Ramp (min)", "Soak (h)", "Soak (min)"], lambda i, v, r, h: [v, r, h // 60, h % 60]),
    (["Segment", "Hold (s)", "Ramp (s)", "T (°C)"], lambda i, v, r, h: [i, 60 * h, 60 * r, v]),
]
STRANGERS = ["Cycles", "Go to step", "No of loops", "Wait (min)", "Zyklen", "x", "Cooling (K/s2)", "Qz"]


def curve(header, rows):
    """The corners that the numbers of a table mean, in minutes."""
    corners = [(0, rows[0][header.index("T (°C)")])]
    for row in rows:
        cells = dict(zip(header, row, strict=True))
        for names in ("Ramp", "Dwell|Soak|Hold"):
            units = [(re.fullmatch(rf"(?:{names}) \((\w+)\)", name), cell) for name, cell in cells.items()]
            minutes = sum(cell * {"s": 1 / 60, "min": 1, "h": 60}[unit[1]] for unit, cell in units if unit)
            corners.append((corners[-1][0] + minutes, cells["T (°C)"]))
    return corners


@pytest.mark.parametrize("seed", range(40))
def test_any_change_to_a_table_shows_in_the_result_or_is_named(tmp_path, seed):
    draw = random.Random(seed)
    header, spell = draw.choice(SPELLINGS)

    def step(i):
        return spell(i, draw.randint(-60, 120), draw.randint(1, 90), draw.randint(1, 300))

    def check(header, rows, corners, place):
        mark = draw.choice(",;\t")
        text = "".join(mark.join(map(str, row)) + "\n" for row in [header, *rows])
        try:
            signal, said = ambient(tmp_path, text, start=corners and corners[0][1])
        except InputError as error:
            signal, said = None, str(error)
        is_right = corners and signal and follows(signal, corners)
        assert (is_right and not said) or (place and re.search(place, said)), (text, said)

    rows = [step(i + 1) for i in range(draw.randint(2, 7))]
    check(header, rows, curve(header, rows), None)

    row, column = draw.randrange(len(rows)), draw.choice([i for i, name in enumerate(header) if "(" in name])
    changed = [list(each) for each in rows]
    changed[row][column] += draw.randint(1, 30)
    check(header, changed, curve(header, changed), rf"line {row + 2}\b")
    changed[row][column] = draw.choice(["#REF!", "#DIV/0!", "#N/A", "NaN", "tbd", "12..5"])
    check(header, changed, None, rf"line {row + 2}\b|'{header[column].split()[0]}")

    name, at = draw.choice(STRANGERS), draw.randint(0, len(header))
    cells = [draw.choice(["{}", "{}x"]).format(draw.randint(2, 9))] * len(rows)
    wider = [[*each[:at], cell, *each[at:]] for each, cell in zip(rows, cells, strict=True)]
    check([*header[:at], name, *header[at:]], wider, None, f"'{name.split(' (')[0]}")

    longer = [*rows, step(len(rows) + 1)]
    check(header, longer, curve(header, longer), None)
    stray = draw.choice([["Loop", 2, 5], ["Repeat from the top"], ["Purge", *[7] * (len(header) - 1)], [9]])
    check(header, [*rows[: row + 1], stray, *rows[row + 1 :]], None, rf"line {row + 3}\b")
