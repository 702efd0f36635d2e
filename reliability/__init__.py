"""Fatigue reliability: from a stress history to cycles, damage and the reliability index β.

In the order of the calculation: `rainflow` counts a passage's cycles, `spectrum` bins them and
gives their damage, `history` and `window` gather a sensor's passages, and `beta` sets that load
against a `resistance`. The method and the equation numbers are those of Akintunde, Eftekhar Azam
and Linzell (2023); docs/reliability.md gives the formulas.

"Damage" is Σ n·S^m, with S in MPa and m the slope of the resistance. "Code damage" is Miner's sum
on a design curve, which has no unit. The "load" is in the resistance's units, S·N^(1/m).
"""
