"""Published figures that cannot be taken as they stand, beyond those that arithmetic exposes."""

from ._verdicts import Flaw

COPIED_CELLS = [f"cec2013_f{number:02}" for number in range(1, 6)]
"""In table 8 of Cao and Wang (2017), DE's means on these repeat the deviations of PSO."""

FLAWS: dict[tuple[str, str, str], Flaw] = {
    **{
        ("ptbo", problem, "de"): Flaw("impossible", "the mean is PSO's deviation")
        for problem in COPIED_CELLS
    },
    ("epc", "bukin", "epc"): Flaw("inconclusive", "0.1 is f(0, 0), which is outside the box"),
    ("epc", "michalewicz", "epc"): Flaw("inconclusive", "the paper aims at the minimum for D = 2"),
    ("woa", "g10", "woa"): Flaw("inconclusive", "the mean holds penalties"),
}
"""By paper, problem and method."""
