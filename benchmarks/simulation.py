"""The services' logic and delivery rules under seeded faults, against a clean run.

    python benchmarks/simulation.py [--runs 1000] [--first-seed 0]

Exits with 1 if any run ends with other books, and names its seed.
"""

import argparse
import gc
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import structlog

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.simulation import simulator


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger("error"))

    seen, crashes, steps, wrong = Counter(), Counter(), set(), 0
    with tempfile.TemporaryDirectory() as folder, simulator(folder) as simulation:
        for done, seed in enumerate(range(arguments.runs), 1):
            seed += arguments.first_seed
            try:
                run, faults = simulation.run(seed)
            except Exception as error:
                error.add_note(f"seed {seed}")
                raise
            if done == 1:
                gc.freeze()  # all is loaded by now, and need not be searched for garbage again
            seen.update(run.seen)
            crashes.update(run.crashes)
            steps.update(run.steps)
            wrong += bool(faults)
            if faults:
                print(f"seed {seed}: {'; '.join(faults)}", file=sys.stderr)
            if done % 250 == 0:
                print(f"{done:,} runs, {time.process_time():.0f} s of CPU", file=sys.stderr)

    rows = {
        "Runs": arguments.runs,
        "Runs with the clean run's books": arguments.runs - wrong,
        "Kinds of step (service, statement, table)": len(steps),
        "Kinds at which a worker failed": len(crashes),
        "Commit unconfirmed": sum(n for (_, s), n in crashes.items() if s == "commit unconfirmed"),
        "Acknowledgement lost": sum(n for (_, s), n in crashes.items() if s.startswith("ack")),
        **{what.capitalize(): count for what, count in sorted(seen.items())},
        "CPU seconds": round(time.process_time()),
    }
    print("| | Count |\n|---|--:|")
    for what, count in rows.items():
        print(f"| {what} | {count:,} |")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
