"""Fits each diode of a wafer on a local Dask cluster, and prints the table. Needs symva[dask]."""

import tempfile
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

import symva

MODEL = Path(__file__).with_name("diode.py")


def write_wafer(folder: Path) -> list[Path]:
    """Eight synthetic diodes, and one file from a probe that made no contact."""
    device, rng, v = symva.load(MODEL), np.random.default_rng(5), np.linspace(0.2, 0.9, 36)
    for die in range(1, 9):
        i = device.current(v, 300, isat=1e-13 * die, n=1.2, rs=10 + die)
        table = np.column_stack([v, i * (1 + 0.01 * rng.standard_normal(v.size))])
        np.savetxt(folder / f"die{die}_300K.txt", table, header="V(V) I(A)")
    (folder / "die9_300K.txt").write_text("no contact\n")
    return sorted(folder.iterdir())


def local_cluster() -> LocalCluster:
    """Two workers that listen on the loopback interface only."""
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        # Even with no dashboard the scheduler serves HTTP, by default on every interface.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def fit_wafer(client: Client) -> symva.FitTable:
    with tempfile.TemporaryDirectory() as folder:
        # Workers on other machines need these paths too; if they lack them, pass symva.read(path).
        dies = {path.stem: path for path in write_wafer(Path(folder))}
        return symva.fit_each(MODEL, dies, "isat n rs", executor=client.get_executor())


if __name__ == "__main__":
    with local_cluster() as cluster, Client(cluster) as client:
        print(fit_wafer(client).to_csv(), end="")
