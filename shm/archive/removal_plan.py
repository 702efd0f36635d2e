"""What forgetting an import or a stretch of time would remove. It only reads the ledger."""

from collections.abc import Iterator
from dataclasses import dataclass

from shm.archive.heirs import Heirs
from shm.errors import ShmError
from shm.store import contributions, facts, imports
from shm.store.connection import Database
from shm.store.contributions import BESIDE, NO_IMPORT, RECEIVED, UNRECORDED, Contribution, Cut
from shm.store.imports import SourcedPassage
from shm.util.text import counted, listed
from shm.util.times import iso


@dataclass(frozen=True)
class RemovalPlan:
    """The data in a cut, less what another source has too."""

    cut: Cut
    heirs: Heirs
    runs: list[Contribution]
    """The contributions that go."""
    passages: list[SourcedPassage]
    """Those that go."""
    split: list[SourcedPassage]
    """Those of them that also have samples which are to stay."""
    inherited: dict[int, set[int]]
    """The new sources of each passage that passes to an heir, in whole or in part."""
    unjoined: set[int]
    """The other sources that lost samples because this data had their times."""

    @property
    def trains(self) -> int:
        return sum(passage.confirmed for passage in self.passages)

    @property
    def samples(self) -> int:
        return sum(run.count for run in self.runs if run.kind == facts.SAMPLES.name)

    @property
    def times_ns(self) -> tuple[int, int] | None:
        """The first time that goes, and the time that would follow the last."""
        times_ns = [(r.start_ns, r.end_ns + r.step_ns) for r in self.runs if r.kind == RECEIVED]
        return (min(times_ns)[0], max(end_ns for _, end_ns in times_ns)) if times_ns else None

    def notes(self) -> Iterator[str]:
        if heirs := {share.source or NO_IMPORT for share in self.heirs.shares}:
            yield (
                f"Some of the same samples came with {named(heirs)}, and those stay. To remove "
                "every copy, forget their times with --from and --until."
            )
        if self.unjoined:
            yield (
                f"Samples of {named(self.unjoined)} were not counted, as this data had their "
                "times. Import their files again."
            )
        if self.split:
            yield (
                f"The edge of this data runs through {counted(len(self.split), 'passage')}. The "
                "part that stays is counted again from the kept strain."
            )
        if any(run.kind == UNRECORDED for run in self.runs):
            yield "An earlier release stored some of this data, so its samples are an estimate."


def plan_removal(db: Database, cut: Cut) -> RemovalPlan:
    """Work out what a cut takes. Refuse an import that cannot be parted from another source."""
    own = contributions.inside(db, cut)
    against = [] if cut.source is None else contributions.against(db, cut.source)
    if cut.source is not None:
        _require_apart(cut.source, [run for run in own + against if run.kind == BESIDE], own)
    heirs = Heirs(run for run in against if run.kind == facts.REPEATED_SAMPLES.name)
    going, split, inherited = [], [], {}
    for passage in imports.passages_in(db, cut):
        owners = _owners_after(db, passage, cut, heirs)
        if heirs.shares and (staying := {owner for owner in owners if owner is not None}):
            inherited[passage.id] = staying
        if None in owners:
            going.append(passage)
            split += [passage] * (len(owners) > 1)
    return RemovalPlan(
        cut=cut,
        heirs=heirs,
        runs=[part for run in own for part, heir in heirs.split(run) if heir is None],
        passages=going,
        split=split,
        inherited=inherited,
        unjoined={run.source for run in against if run.kind == facts.UNJOINED_SAMPLES.name},
    )


def named(sources: set[int]) -> str:
    """Name sources as in "imports 2, 3 and the live stream"."""
    numbers = [str(number) for number in sorted(sources - {NO_IMPORT})]
    names = [f"import{'s' * (len(numbers) > 1)} {listed(numbers)}"] if numbers else []
    return " and ".join(names + ["the live stream or an earlier release"] * (NO_IMPORT in sources))


def _owners_after(db: Database, passage: SourcedPassage, cut: Cut, heirs: Heirs) -> set[int | None]:
    """Return whose a passage's samples will be, with None for those that go."""
    if cut.source is None:
        whole = cut.from_ns <= passage.start_ns and passage.end_ns < cut.until_ns
        return {None} if whole else {None, *passage.sources}
    owners: set[int | None] = set()
    if heirs.shares:
        runs = contributions.touching(db, RECEIVED, passage.start_ns, passage.end_ns)
        parts = (
            r.within(passage.start_ns, passage.end_ns + 1) for r in runs if r.source == cut.source
        )
        owners = {heir for part in parts if part for _, heir in heirs.split(part)}
    return (owners or {None}) | (passage.sources - {cut.source})


def _require_apart(source: int, beside: list[Contribution], own: list[Contribution]) -> None:
    if not beside:
        return
    others = {n for run in beside for n in (run.source, run.other or NO_IMPORT)} - {source}
    runs = [run for run in own if run.kind == RECEIVED]
    first_ns, last_ns = min(run.start_ns for run in runs), max(run.end_ns for run in runs)
    raise ShmError(
        f"--import: the channels of import {source} share passages with those of "
        f"{named(others)}, and cannot be taken out alone.\n"
        f"Run `shm forget --from {iso(first_ns)} --until {iso(last_ns + 10**6)}`, which takes all "
        "channels, and then import the right files for that time again."
    )
