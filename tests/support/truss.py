"""The real truss records, for the tests and the benchmark alike."""

import csv

import shm
from tests.support.bridges import write_config

RECORDS = "40km.txt", "70km.txt"


def expected_figures(folder):
    """For each record and healthy gauge: the largest range, and Σ n·S³."""
    table = {record: {} for record in RECORDS}
    with (folder / "expected.csv").open() as file:
        for row in csv.DictReader(file):
            figures = float(row["max_range_mpa"]), float(row["sum_s3_repeat"])
            table[row["file"]][row["sensor"]] = figures
    return table


def sensors(virtual):
    return [{"id": f"S{n}", "virtual": f"S{n}" in virtual} for n in range(21, 41)]


def hidden_in_turn(folder, scratch):
    """Each record calibrating for the other: the load ratio, and the gauges found faulty."""
    expected = expected_figures(folder)
    for learned, tried in (RECORDS, RECORDS[::-1]):
        for name in [f"S{n}" for n in range(21, 37) if n != 33]:
            config = write_config(
                scratch / "a.toml", sensors([name]), store={"path": learned + name}
            )
            shm.calibrate(folder / learned, config=config)
            found = shm.analyze(folder / tried, config=config)["sensors"]
            ratio = (found[name]["sum_s3"] / expected[tried][name][1]) ** (1 / 3)
            yield ratio, [name for name, each in found.items() if each["health"] != "ok"]
