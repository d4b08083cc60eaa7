"""Made-up results of studies."""

import sinter


def stats(errors=10, decoder="pymatching", **about):
    return sinter.TaskStats(f"{decoder} {about}", decoder, about, 2000, errors)
