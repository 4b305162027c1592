import json
from types import SimpleNamespace

import pandas as pd
import pytest

from fabwatch_cli.main import main


@pytest.fixture
def fabwatch(capsys, monkeypatch, tmp_path, registry_copy):
    """Runs the command in a folder of its own, where the trained registry is the default one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FABWATCH_REGISTRY", str(registry_copy))

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        objects = [json.loads(line) for line in out.splitlines()] if "--json" in arguments else None
        return SimpleNamespace(out=out, err=err, json=objects)

    return run


@pytest.fixture
def files(tmp_path, etcher, pumping):
    """The cases as files."""

    def table(runs):
        return pd.concat(
            pd.DataFrame({"run_id": run.run_id or None, "time": run.times, "step": run.steps, **run.channels})
            for run in runs
        ).dropna(axis=1, how="all")

    table(etcher.training[:30]).to_parquet(tmp_path / "healthy.parquet", index=False)
    table(etcher.later).to_csv(tmp_path / "today.csv", index=False)
    table(pumping.training).to_csv(tmp_path / "pump.csv", index=False)
    table(pumping.later).to_csv(tmp_path / "clog.csv", index=False)
