"""Records a release's interface: `python -m tests.released.record tests/released/COMMIT.json`.

Run it with the code of that release; it prints where the code that it uses lies. Each part of the
record maps an item to what must stay the same about it, or to null if it only has to be there.
"""

import contextlib
import json
import sys
import tempfile
from pathlib import Path

import shm
from tests.released import declared, observed

PARTS = {
    part.__name__: part
    for part in (
        declared.exports,
        declared.commands,
        declared.config_keys,
        observed.file_commands,
        observed.state_commands,
        observed.sn_commands,
        observed.rail_commands,
        observed.dashboard_routes,
        observed.live_service,
        observed.alert_rules,
    )
}


def main(path):
    if Path(path).exists():
        sys.exit(f"{path}: a release's record is never rewritten. Name a new file.")
    print(f"Recording {Path(shm.__file__).parent}")
    record = {}
    for name, part in PARTS.items():
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            record[name] = dict(sorted(part().items()))
    Path(path).write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
