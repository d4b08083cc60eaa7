"""The one loop: take shots from stage to stage until their risk is small enough."""

from collections.abc import Sequence

import numpy as np

from decoders.cascade.stages import Batch, Stage
from decoders.likelihood.findings import Findings
from decoders.likelihood.risk import Goal


def climb(stages: Sequence[Stage], findings: Findings, batch: Batch, goal: Goal) -> list[Findings]:
    """The findings after each stage that some shot reaches. No shot depends on the others."""
    history = []
    for stage in stages:
        if not len(findings):
            break
        findings = stage.add_to(findings, batch)
        history.append(findings.concluded(with_explanations=batch.seeds is not None))
        in_doubt = findings.possible & ~goal.is_met(history[-1])
        findings = findings.take(np.flatnonzero(in_doubt))
    return history
