"""The failures of an experiment, as a row of a results file."""

import os
import warnings
from collections import Counter
from typing import Any

from decoders.files.pipeline import Tally
from decoders.files.tables import Path
from decoders.names.decoders import describe_decoder
from decoders.studies.store.counts import COUNTS, read_results
from decoders.studies.store.ids import VERSION, is_versioned
from decoders.studies.store.results_file import ResultsFile
from tncontract.support.specs import digest

_PATIENCE = 60.0  # seconds; several runs may finish at once


def check_stats_file(path: Path) -> None:
    """Check the file of counts, so that a mistake shows before the shots are decoded."""
    if os.path.isfile(path) and os.path.getsize(path):
        with warnings.catch_warnings(action="ignore"):  # they come again when the row is added
            read_results(path)
    elif path == "-" or os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
        raise ValueError(f"cannot keep counts in {path}; name a file in a folder that exists")


def record(path: Path, tally: Tally, decoder: str, labels: dict[str, Any]) -> None:
    """Append a count, unless the file has these shots for this decoder and these labels."""
    from sinter import TaskStats

    name, labels = describe_decoder(decoder)[0], labels | {"data_id": tally.digest[:16]}
    versions = {VERSION: tally.shots} if is_versioned(name) else {}
    row = TaskStats(
        strong_id=digest(name, labels),
        decoder=name,
        json_metadata=labels,
        shots=tally.shots,
        errors=tally.failures,
        seconds=tally.seconds,
        custom_counts=Counter({"untrusted": tally.untrusted} | versions),
    )
    with ResultsFile(path, COUNTS, _PATIENCE) as file:
        if (saved := file.saved.get(row.strong_id)) is None:
            return file.append(row)
    advice = "; to keep both counts, tell them apart with a --label" * (saved.errors != row.errors)
    warnings.warn(
        f"{path} has these shots already, with {saved.errors} failures of {name}, so they are not "
        f"counted again{advice}",
        stacklevel=2,
    )
