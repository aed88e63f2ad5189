"""Deal out faults in a seeded order, and judge the result."""

import random
from collections import Counter

from benchmarks.faults.acknowledgements import check_acknowledgements
from benchmarks.faults.rig import Rig
from benchmarks.faults.verdict import judge


def fault_run(folder, faults, *, kills, seed, once=(), progress=lambda *_: None):
    """Rounds of all `faults`, shuffled, until `kills`; `once` joins the first round.

    Returns the verdict and a count of what was done. Raises if the agent does not come back.
    """
    rng, done = random.Random(seed), Counter()
    with Rig(folder, seed) as rig:
        rig.callback(_write_diary, rig)
        rig.open()
        while not done or rig.kills < kills:
            batch = [*faults, *(() if done else once)]
            for fault in rng.sample(batch, len(batch)):
                rig.note(fault.__name__)
                fault(rig, rng)
                check_acknowledgements(rig)
                done[fault.__name__.replace("_", " ")] += 1
            rig.wait_for_alarms()
            progress(rig.kills, rig.newest()["seq"])
        rig.finish()
        done["SIGKILLs in all"] = rig.kills
        done["tracebacks in the log"] = rig.daemon.log().count("Traceback")
        done["acknowledgements"] = rig.acknowledgements
        verdict = judge(rig.arrivals(), rig.on_disk, rig.last_on_disk, rig.standing, rig.leaks)
        verdict.lost_acknowledgements = rig.lost_acknowledgements
        return verdict, done


def _write_diary(rig):
    (rig.folder / "faults.log").write_text("".join(f"{seq} {what}\n" for seq, what in rig.diary))
