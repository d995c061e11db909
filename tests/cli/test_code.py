import io
import json

import numpy as np
import pandas as pd
import pytest

from oracles import corrupted_signals

ATOMS, CODES, SIGNALS, HIT = corrupted_signals()


def test_codes_reconstructions_and_outliers(cli):
    pd.DataFrame(ATOMS).add_prefix("t").to_csv("atoms.csv", index=False)
    pd.DataFrame(SIGNALS).add_prefix("t").iloc[:, ::-1].to_csv("signals.csv", index=False)
    outputs = "-o", "c.csv", "--reconstructions", "r.csv", "--outliers", "o.csv", "--plot", "p.png"
    report = json.loads(
        cli("code", "signals.csv", "--dictionary", "atoms.csv", *outputs, "--json").out
    )
    assert np.loadtxt("c.csv", delimiter=",") == pytest.approx(CODES, abs=0.03)
    assert pd.read_csv("r.csv").to_numpy() == pytest.approx(CODES @ ATOMS, abs=0.2)
    assert (
        report["outlier_share"]
        == pd.read_csv("o.csv").to_numpy().mean()
        == pytest.approx(HIT.mean(), abs=0.01)
    )


def test_arrays_to_stdout(cli):
    np.save("atoms.npy", ATOMS)
    np.save("signals.npy", np.where(HIT, np.nan, SIGNALS))
    done = cli("code", "signals.npy", "--dictionary", "atoms.npy")
    assert np.loadtxt(io.StringIO(done.out), delimiter=",") == pytest.approx(CODES, abs=0.03)
    np.save("atoms.npy", ATOMS.T)
    assert "has 80 numbers in a row" in cli("code", "signals.npy", "--dictionary", "atoms.npy").err
