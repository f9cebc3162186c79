"""Yen and Tang's likelihood diagnosis: how likely each subset of the variables is, given the T² of the alarm.

The paper's equation (2.4) makes that likelihood a product of three parts: the normal density of the subset's observed
mean, the density of t² given that subset, and one over the density of t². In Case A a shifted mean is suspected, and
the most likely subsets are selected. In Case B none is, and the subsets least likely to be in control are selected.
docs/methods.md lists where the code differs from the paper.

- `diagnosis` has the public function. It chooses the subsets, multiplies the three parts, and ranks the variables.
- `conditional` computes the second part, which is an average over references.
- `quadrature` integrates the sharply peaked functions that the average needs.
- `noncentral` has the density of noncentral T², in logarithms.
"""
