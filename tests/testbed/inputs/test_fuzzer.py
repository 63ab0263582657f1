"""The fuzzer's seeds reach every reader."""

import contextlib
import runpy
from pathlib import Path

from skyhop.errors import InputError
from skyhop.testbed.inputs import registry

FUZZER = runpy.run_path(str(Path(__file__).resolve().parents[3] / "fuzz" / "inputs.py"))


def test_every_reader_has_a_seed_that_it_reads(tmp_path):
    checks, path, reached = FUZZER["load_checks"](), tmp_path / "input", set()
    for parser in checks.keys() - {"identify", "text", "yaml"}:
        for seed in FUZZER["SEEDS"][parser]:
            path.write_bytes(seed)
            with contextlib.suppress(InputError):  # some are ambiguous on purpose
                checks[parser](path)
                reached.add(registry._READERS[registry.find_reader(registry.Source(path, {}))])
    missed = [reader for reader, read in registry._READERS.items() if read not in reached]
    assert [reader.what for reader in missed if reader.kind not in ("unread", "scenario")] == []
