import numpy as np
import pytest


@pytest.fixture
def table(tmp_path):
    """Write columns with a row each second, but none where the first column has a gap."""

    def write(*columns):
        rows = np.column_stack([1.7e9 + np.arange(len(columns[0])), *columns])
        path = tmp_path / "table.csv"
        header = ",".join(["time", *(f"x{at}" for at in range(len(columns)))])
        np.savetxt(path, rows[~np.isnan(rows[:, 1])], "%.17g", ",", header=header, comments="")
        return path

    return write
