"""The one loop: take shots from stage to stage until their risk is small enough."""

from collections.abc import Sequence

from decoders.cascade.choice import choose_class
from decoders.cascade.stages import Batch, Stage
from decoders.likelihood.findings import Findings
from decoders.likelihood.risk import Goal


def climb(stages: Sequence[Stage], findings: Findings, batch: Batch, goal: Goal) -> list[Findings]:
    """List what each stage has found of the shots that it served. No shot depends on the others."""
    history = []
    for stage in stages:
        is_served = stage.serves(findings, batch)
        served = findings.where(is_served)
        if len(served):
            served = choose_class(stage.add_to(served, batch))
        history.append(served.concluded(with_explanations=batch.seeds is not None))
        goes_on = ~is_served
        goes_on[is_served] = goal.doubts(history[-1])
        if not goes_on.any():
            break
        findings = findings.updated([served]).where(goes_on)
    return history
