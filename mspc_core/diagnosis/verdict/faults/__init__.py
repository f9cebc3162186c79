"""The kinds of fault that can explain an alarm.

`fault` defines their interface, `FaultKind`. `step`, `spike` and `drift` change a variable's level. `spread` and
`relation` change its variance or its regression on the others, and share the base class in `scatter`. `stuck` is a
sensor that repeats one value. `joint_shift` is no `FaultKind`, because it concerns many variables at once.

To add a kind, subclass `FaultKind`, list it in `kind_comparison.FAULT_KINDS`, and give it phrases in `description`.
"""
