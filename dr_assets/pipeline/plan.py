"""Which steps are missing or stale, and bringing them up to date in order."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from filelock import Timeout

from dr_assets.errors import UserError
from dr_assets.pipeline.project import Facts, Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.seal import Seal
from dr_assets.pipeline.step import Step
from dr_assets.store.tracking import LostModel
from dr_assets.store.warehouse import Partition, slot_name


def applies(facts: Facts, step: Step, partition: Partition | None) -> bool:
    if facts.answer(step.needs):
        return False
    return partition is None or (partition in facts.partitions and facts.answer(step.covers, partition))


def targets(facts: Facts, step: Step) -> list[Partition | None]:
    candidates: list[Partition | None] = list(facts.partitions) if step.partitioned else [None]
    return [partition for partition in candidates if applies(facts, step, partition)]


def stale_work(ledger: Ledger, steps: list[Step]) -> Iterator[tuple[Step, Partition | None]]:
    """What is out of date now. Running it may put more out of date."""
    facts = Facts(ledger.project)
    for step in steps:
        yield from ((step, each) for each in targets(facts, step) if not ledger.is_fresh(step, each))


def staleness(ledger: Ledger, steps: list[Step]) -> list[str]:
    """A warning for whoever reads these steps' outputs without running them first."""
    try:
        stale = not Seal(ledger).holds(steps) and any(stale_work(ledger, steps))
    except UserError as error:
        return [str(error)]
    return ["Some results are missing, or older than the inputs or settings. Run `dr run`."] if stale else []


def is_up_to_date(ledger: Ledger, steps: list[Step]) -> bool:
    """Whether a refresh would find nothing to compute or remove."""
    facts = Facts(ledger.project)
    sealed = Seal(ledger).holds(steps)
    if not sealed and any(stale_work(ledger, steps)):
        return False
    for step in steps:
        stored = ledger.slots(step)
        if sealed:
            # The refresh left just the partitions that apply, and working them out again reads tables.
            wanted = [each for each in (None, *facts.partitions) if slot_name(step.name, each) in stored]
        else:
            wanted = targets(facts, step)
        if not stored <= {slot_name(step.name, each) for each in wanted}:
            return False
        if not all(ledger.is_stored(step, each) and not _lost_models(ledger, step, each) for each in wanted):
            return False
    return True


def _lost_models(ledger: Ledger, step: Step, partition: Partition | None) -> list[str]:
    notes = []
    for name in ledger.models(step, partition):
        try:
            ledger.project.tracker.check_loads(name)
        except LostModel as lost:
            notes.append(f"The model {lost.name} {lost.reason}, so it is fitted again.")
    return notes


def rollbacks(ledger: Ledger, steps: list[Step]) -> list[str]:
    """A note for each model whose champion is not its newest fit."""
    return [
        f"The model {name} is served at version {served.version}, where its `champion` alias was moved. "
        "Its next fit moves the alias on."
        for name, served in ledger.moved_champions(steps).items()
        if served
    ]


@contextmanager
def run_lock(project: Project, say: Callable[[str], None]) -> Iterator[None]:
    """One refresh at a time. The system releases the lock of a process that is killed."""
    lock = project.warehouse.lock("run", reentrant=True)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        say("Another run is working on this project; waiting for it.")
        lock.acquire()
        project.tracker.forget_champions()  # the other run may have moved them
    try:
        yield
    finally:
        lock.release()


class Refresh:
    """One pass through the steps, for whoever runs them. Make it while holding the run lock.

    Each step is judged after those before it have run, so an unchanged result stops the ripple.
    """

    def __init__(self, ledger: Ledger, chosen: list[Step], say: Callable[[str], None]) -> None:
        self.ledger = ledger
        self.chosen = chosen
        self.facts = Facts(ledger.project)
        self._say = say
        self._said: set[str] = set()
        self._seal = Seal(ledger)

    def covers(self, step: Step) -> bool:
        """Whether the step is left current: it is chosen, or is a study that goes if it is stale."""
        return step in self.chosen or (step.study and any(each.group == step.group for each in self.chosen))

    def judge(self, step: Step) -> list[Partition | None]:
        """Remove what the step must not keep, and give the partitions that it must compute."""
        ledger = self.ledger
        facts = self.facts
        if step not in self.chosen:
            if self.covers(step):
                _drop_stale_study(ledger, facts, step, self._say)
            return []
        lack = facts.answer(step.needs)
        group = [each for each in self.chosen if each.group == step.group]
        if lack and step is group[0] and all(facts.answer(each.needs) for each in group):
            self._say_once(f"{step.group}: skipped, it needs {lack}.")
        wanted = targets(facts, step)
        _drop_slots(ledger, step, keep=wanted)
        stale = [partition for partition in wanted if _must_run(ledger, step, partition, self._say_once)]
        if not stale:
            ledger.drop_superseded(step)
        return stale

    def ran(self, step: Step) -> None:
        self.facts = self.facts.after(step.writes)

    def finish(self) -> None:
        """For when no chosen step is stale any more."""
        for step in self.ledger.steps:
            if step.partitioned and not self.covers(step):
                _drop_slots(self.ledger, step, keep=list(self.facts.partitions))
        if all(step in self.chosen or step.study for step in self.ledger.steps):
            for slot in self.ledger.retired():
                self.ledger.discard(slot)
        self._seal.affix(self.chosen)

    def _say_once(self, line: str) -> None:
        """A step may be judged twice: to plan a run, and within it."""
        if line not in self._said:
            self._said.add(line)
            self._say(line)


def refresh(
    ledger: Ledger,
    chosen: list[Step],
    materialise: Callable[[Step, list[Partition | None]], None],
    say: Callable[[str], None],
) -> int:
    """Bring the chosen steps up to date without Dagster, and count the work done."""
    done = 0
    walk = Refresh(ledger, chosen, say)
    for step in ledger.steps:
        if stale := walk.judge(step):
            materialise(step, stale)
            done += len(stale)
            walk.ran(step)
    walk.finish()
    return done


def _must_run(ledger: Ledger, step: Step, partition: Partition | None, say: Callable[[str], None]) -> bool:
    lost = _lost_models(ledger, step, partition)
    for note in lost:
        say(note)
    return bool(lost) or not ledger.is_fresh(step, partition)


def _drop_stale_study(ledger: Ledger, facts: Facts, step: Step, say: Callable[[str], None]) -> None:
    """A study that is not rerun must not go on describing data that has changed."""
    if before := ledger.slots(step):
        _drop_slots(ledger, step, keep=[each for each in targets(facts, step) if ledger.is_fresh(step, each)])
        if ledger.slots(step) != before:
            say(f"{step.name}: out of date and removed. `dr run --study` makes it again.")


def _drop_slots(ledger: Ledger, step: Step, keep: list[Partition | None]) -> None:
    for slot in sorted(ledger.slots(step) - {slot_name(step.name, partition) for partition in keep}):
        ledger.discard(slot)
