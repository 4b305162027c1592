"""The client library, as its users call it."""

import socket
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fabwatch
from fabwatch import Client, InvalidInput, Run, Unavailable, _batching, split_runs


def frame(runs):
    tables = [
        pd.DataFrame({"run_id": run.run_id, "time": run.times, "step": run.steps, **run.channels})
        for run in runs
    ]
    return pd.concat(tables, ignore_index=True)


def test_frames_mappings_and_runs_score_alike(client, etcher):
    table, expected = frame(etcher.later), client.score(etcher.model, etcher.later)
    assert client.score(etcher.model, table) == expected
    assert client.score(etcher.model, table.to_dict("list")) == expected
    assert client.score(etcher.model, table.convert_dtypes()) == expected


def test_interleaved_runs_keep_their_ids_and_order():
    runs = split_runs({"run_id": ["7", "007", "7"], "x": [1, 2, 3]})
    assert [(run.run_id, run.channels["x"].tolist()) for run in runs] == [("7", [1, 3]), ("007", [2])]


def test_timestamps_become_unix_seconds():
    times = pd.date_range("2024-01-01 09:00", periods=2, freq="min", tz="Asia/Tokyo")
    tables = (
        pd.DataFrame({"x": [1, 2]}, index=times),
        pd.DataFrame({"time": times.tz_convert(None).as_unit("ms"), "x": [1, 2]}),
        pd.DataFrame({"time": times.astype(str), "x": [1, 2]}),
        {"time": list(times.to_pydatetime()), "x": [1, 2]},
    )
    for table in tables:
        assert split_runs(table)[0].times.tolist() == [1704067200, 1704067260]


@pytest.mark.parametrize(
    ("table", "field"),
    [
        ({"x": ["a"]}, "x"),
        ({"x": [[1]]}, "x"),
        ({"x": [1], "step": [1.5]}, "step"),
        ({"x": [1], "run_id": [1, 2]}, "x"),
    ],
)
def test_a_bad_column_is_named(table, field):
    with pytest.raises(InvalidInput) as raised:
        split_runs(table)
    assert raised.value.field == field


def test_large_data_goes_in_several_messages_unnoticed(client, etcher, pumping, monkeypatch):
    runs = [replace(etcher.later[0], channels={"x": np.ones(3)}), *etcher.later]
    cycles, windows = client.score(etcher.model, runs), client.score(pumping.model, pumping.later)
    monkeypatch.setattr(_batching, "MESSAGE_VALUES", 4)
    assert [each.score for each in client.score(etcher.model, runs)] == pytest.approx(
        [each.score for each in cycles]
    )
    monkeypatch.setattr(_batching, "MESSAGE_VALUES", 500)
    stream = client.stream(pumping.model)
    assert [each.score for each in stream.score(pumping.later[0])] == pytest.approx(
        [each.score for each in windows]
    )
    assert stream.explain().causes[0].sensor == "flow"


def test_no_server_is_a_typed_error_that_names_the_address():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with Client(address, retry_seconds=0.1) as client, pytest.raises(Unavailable, match=address):
            client.score("a/b", Run({"x": np.ones(3)}))


def test_the_library_is_documented_and_light():
    assert all(getattr(fabwatch, name).__doc__ for name in fabwatch.__all__)
    code = "import sys, fabwatch; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"pandas", "pydantic", "pyarrow", "fabwatch_server", "typer"} & set(loaded)
