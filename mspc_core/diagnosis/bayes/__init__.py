"""Tan and Shi's (2012) Bayesian diagnosis: the probability that each variable's mean went down, stayed or went up.

Each variable has a *state* δᵢ, which is down, same or up, and a *scenario* δ gives the state of every variable.
Means are standardised, that is, in standard deviations from the reference mean. Equation numbers are the paper's;
docs/methods.md lists where the code differs from it.

- `diagnosis` has the public functions, and chooses how to compute the posterior.
- `priors` turns a user's `Prior` into a mixture of three normal distributions for each mean.
- `posterior` has the model, and sums over all 3ᵖ scenarios.
- `samplers` draws scenarios when there are too many to sum, and `wide_sampler` does so for very many variables.
- `equal_covariance` tests the method's assumption that the covariance has not changed.
"""
