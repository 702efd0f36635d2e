"""Fatigue reliability: from a stress history to cycles, damage and the reliability index β.

In the order of the calculation: `rainflow` counts a passage's cycles, `spectrum` bins them and
gives their damage, `accumulation` sums a sensor's passages, `life` adds the past that the
`reference` and the `timeline` give, and `beta` sets that load against a `resistance`. `history`
joins these steps. The method and the equation numbers are those of Akintunde, Eftekhar Azam
and Linzell (2023); docs/reliability.md gives the formulas.

"Damage" is Σ n·S^m, with S in MPa and m the slope of the resistance. "Code damage" is Miner's sum
on a design curve, which has no unit. The "load" is in the resistance's units, S·N^(1/m).
"""
