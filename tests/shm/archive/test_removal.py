"""After a removal, the state is one that never saw the data."""

import random
from pathlib import Path

import pytest

import shm
from reliability.reference import ENOUGH_PASSAGES
from shm.util.times import iso
from tests.support.bridges import monitored, write_config
from tests.support.removals import (
    HZ,
    assert_as_if_only,
    open_alerts,
    write_records,
)
from tests.support.signals import T0_NS, frame, gauges, record, rest, sum_s3, train, write_csv
from tests.support.streams import TRIGGERED, only, pieces

STRAIN = gauges(
    *(rest(HZ, 40), train(HZ), rest(HZ, 30), train(HZ, 120), rest(HZ, 30)),
    *(train(HZ, 160), rest(HZ, 40)),
).round(3)
IN_THE_SECOND_TRAIN_S, AFTER_IT_S = 88, 108


def at(seconds):
    return iso(T0_NS + round(seconds * 1e9))


def part(name, from_s, until_s=999):
    return write_csv(Path(name), STRAIN[from_s * HZ : until_s * HZ], HZ, from_s)


def sums_at_a():
    return [row["sum_s3"] for row in shm.export_passages() if row["sensor"] == "A"]


def true_sums(*starts_s):
    trains = (STRAIN[(start_s - 3) * HZ : (start_s + 15) * HZ, 0] for start_s in starts_s)
    return pytest.approx([sum_s3(0.2 * each) for each in trains], rel=0.005)


@pytest.mark.parametrize("gone", [0, 1, 2])
def test_forgetting_one_of_three_imports_and_importing_it_again(gone):
    write_config(**TRIGGERED)
    folders = [write_records(f"f{n}", range(3 * n, 3 * n + 3)) for n in range(3)]
    for folder in folders:
        shm.analyze(folder)
    done = shm.forget(gone + 1, yes=True)
    assert (done["passages"], done["samples"]) == (3, 3 * len(record(0)))
    assert_as_if_only(*folders[:gone], *folders[gone + 1 :])
    shm.analyze(folders[gone])
    assert_as_if_only(folders)
    assert [each["id"] for each in shm.imports()] == [n for n in (1, 2, 3, 4) if n != gone + 1]


def test_forgetting_the_only_import_leaves_no_sensor_and_frees_the_modulus():
    write_config()
    shm.analyze(write_records("stress", range(2), scale=0.2, unit=" (MPa)"))
    shm.forget(1, yes=True)
    write_config(signal={"modulus_gpa": 180})
    status = shm.status()
    assert (status["as_of"], status["sensors"], status["samples"]) == (None, {}, 0)
    shm.analyze("stress")
    assert_as_if_only("stress")


def test_another_bridges_channels_go_with_its_import():
    write_config(**TRIGGERED)
    shm.analyze(write_records("ours", range(3)))
    other = write_records("other", [5]) / "005.csv"
    other.write_text(other.read_text().replace(" (micro", "2 (micro"))
    assert len(shm.analyze(other)["sensors"]) == 8
    shm.forget(2, yes=True)
    assert_as_if_only("ours")


@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
def test_samples_that_other_imports_have_too_stay_until_the_last_is_forgotten(order):
    write_config(**TRIGGERED)
    numbers = range(4), range(2, 6), range(3, 5)
    left = {n: write_records(f"f{n}", each) for n, each in enumerate(numbers, start=1)}
    for folder in left.values():
        shm.analyze(folder)
    for number in order:
        del left[number]
        assert "those stay" in shm.forget(number, yes=True)["notes"][0]
        assert_as_if_only(*left.values())
    assert [each["passages"] for each in shm.imports()] == [2]


@pytest.mark.parametrize("gone", [1, 2])
@pytest.mark.parametrize("overlap_s", [0, 3])
@pytest.mark.parametrize("edge_s", [IN_THE_SECOND_TRAIN_S, AFTER_IT_S])
def test_adjoining_files_of_a_continuous_record(edge_s, overlap_s, gone):
    write_config()
    files = {1: part("a.csv", 0, edge_s + overlap_s), 2: part("b.csv", edge_s)}
    for path in files.values():
        shm.analyze(path)
    shm.forget(gone, yes=True)
    ours, alone = shm.status(), shm.analyze(files[3 - gone], state="alone")
    for key in ("passages", "incomplete_passages", "samples", "repeated_samples", "as_of"):
        assert ours[key] == alone[key], key
    status = shm.analyze(files[gone])
    assert (status["samples"], status["repeated_samples"]) == (len(STRAIN), overlap_s * HZ)
    assert (status["incomplete_passages"], open_alerts(status)) == (0, set())
    assert sums_at_a() == true_sums(40, 82, 124)


@pytest.mark.parametrize("ids", [("S1", "S2"), ("A", "S2"), ("B", "A")])
def test_a_train_on_the_edge_keeps_each_sensors_own_column(ids):
    write_config(sensors=[{"id": name, "column": c} for name, c in zip(ids, "AB", strict=True)])
    first, second = part("1.csv", 0, IN_THE_SECOND_TRAIN_S), part("2.csv", IN_THE_SECOND_TRAIN_S)
    for path in (first, second):
        shm.analyze(path)
    shm.forget(2, yes=True)
    shm.analyze(second)
    sums = [row["sum_s3"] for row in shm.export_passages() if row["sensor"] == ids[0]]
    assert sums == true_sums(40, 82, 124)


def test_a_train_on_the_edge_whose_strain_was_not_kept_goes_whole_and_is_named():
    write_config(store={"raw_mb": 0})
    for path in part("a.csv", 0, IN_THE_SECOND_TRAIN_S), part("b.csv", IN_THE_SECOND_TRAIN_S):
        shm.analyze(path)
    assert "Import the file that has them again" in shm.forget(2, yes=True)["notes"][-1]
    assert sums_at_a() == true_sums(40)
    assert shm.analyze(["a.csv", "b.csv"])["samples"] == len(STRAIN)
    assert sums_at_a() == true_sums(40, 82, 124)


@pytest.mark.parametrize(("from_s", "until_s"), [(65, 108), (88, 130), (65, 999), (0, 65)])
def test_a_stretch_of_live_data_is_forgotten_and_filled_from_a_file(from_s, until_s):
    write_config()
    monitored(pieces([frame(STRAIN, HZ)], HZ), state="state")
    done = shm.forget(from_=at(from_s), until=at(until_s), yes=True)
    assert done["samples"] == len(STRAIN[from_s * HZ : until_s * HZ])
    assert shm.status()["samples"] == len(STRAIN) - done["samples"]
    status = shm.analyze(part("a.csv", from_s, until_s))
    assert (status["samples"], status["repeated_samples"]) == (len(STRAIN), 0)
    assert sums_at_a() == true_sums(40, 82, 124)


def test_alerts_follow_what_is_left_and_the_same_trains_are_checked_again():
    write_config(sensors=[{"id": name} for name in "AB"], **TRIGGERED)
    shm.analyze(write_records("usual", range(ENOUGH_PASSAGES), peak_ue=60))
    wrong = write_records("wrong", [110], peak_ue=900)
    caused = open_alerts(shm.analyze(wrong))
    assert ("high_range", "A") in caused
    # This train is far above the usual ones, and far below the wrong one.
    shm.analyze(heavy := write_records("heavy", [111], peak_ue=140))
    shm.forget(2, yes=True)
    assert_as_if_only("usual", heavy)
    assert open_alerts(shm.status()) == {("high_range", "A"), ("high_range", "B")}
    shm.forget(3, yes=True)
    assert open_alerts(shm.status()) == set()
    assert open_alerts(shm.analyze(wrong)) == caused


def test_an_import_that_shares_passages_with_another_loggers_is_refused():
    write_config(sensors=[{"id": name} for name in "ABCD"])
    whole = frame(STRAIN, HZ)
    monitored([only("AB", whole)], state="state", sensors=[{"id": name} for name in "ABCD"])
    path = write_csv(Path("right.csv"), STRAIN[:, 2:], HZ)
    path.write_text(path.read_text().replace("A (", "C (").replace("B (", "D ("))
    shm.analyze(path)
    with pytest.raises(shm.ShmError, match="cannot be taken out alone") as refused:
        shm.forget(1, yes=True)
    _, from_, _, until = str(refused.value).split("`")[1].split()[2:]
    assert shm.forget(from_=from_, until=until, yes=True)["passages"] == 3
    assert (shm.status()["samples"], shm.imports()) == (0, [])


def history_text(rng):
    day = f"2023-11-{rng.randint(15, 17)}"
    return rng.choice(
        [
            "",
            f"[[traffic]]\nuntil = {rng.randint(1950, 1990)}\ntrains_per_day = 9\n",
            f'[[events]]\nkind = "gain"\nfrom = {day}\nfactor = 0.8\n',
            f'[[events]]\nkind = "exclude"\nfrom = {day}\nuntil = {day}T09:00:00\n',
            '[[events]]\nkind = "strengthened"\ndate = 2010\nfactor = 0.7\n',
            f"[reliability]\nreference = [2023-11-14, {day}]\n",
        ]
    )


@pytest.mark.parametrize("seed", range(6))
def test_any_order_of_imports_removals_and_edits_equals_a_fresh_state(seed):
    rng, held = random.Random(seed), {}
    config = write_config(sensors=[{"id": name} for name in "AB"], **TRIGGERED)
    base, files = config.read_text(), sorted(write_records("all", range(16), 18_000).iterdir())
    for step in ["import", *rng.sample(["import", "import", "forget", "stretch", "edit"] * 2, 10)]:
        first = rng.randrange(13)
        chosen = set(files[first : first + rng.randint(1, 6)])
        if step == "import":
            shm.analyze(sorted(chosen))
            held[shm.imports()[-1]["id"]] = chosen
        elif step == "edit":
            config.write_text(base + history_text(rng))
        elif step == "forget" and held:
            shm.forget(number := rng.choice(list(held)), yes=True)
            del held[number]
        elif step == "stretch" and any(chosen & each for each in held.values()):
            until = at((first + len(chosen)) * 18_000 - 60)
            shm.forget(from_=at(first * 18_000 - 60), until=until, yes=True)
            held = {n: each - chosen for n, each in held.items() if each - chosen}
    assert [each["id"] for each in shm.imports()] == list(held)
    shm.analyze(files[-1])
    assert_as_if_only(*map(sorted, held.values()), files[-1])
