"""A model of good batches, each of which has a curve for every variable.

A batch is judged in two ways. Its *summaries* are the length of each phase, and each variable's mean and standard
deviation in each phase. They form one row, which a principal component model judges. Its *peaks* are each variable's
largest brief departure and its largest jump, which the summaries would average away.

- `blocks` puts together the rows of batches that were written in alternating blocks.
- `samples` sorts the rows of a long table by batch and phase.
- `band` is the mean curve and the standard deviation of the good batches, stretched phase by phase to one length.
- `features` computes the summaries and the peaks.
- `model` fits all of these, and `departures` says where one batch differs from the good ones.

docs/methods.md explains the method and its limits.
"""
