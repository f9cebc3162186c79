"""The automatic diagnosis of an alarm: which variables changed, in what way, by how much and since when.

The method is our own. docs/methods.md sets it out under "The automatic diagnosis". Read the modules in this order.

The outline
-----------
1. `diagnosis` has the entry points. `verdict_at` lists the steps. For a plant, `plant_case` first chooses one of the
   two routes below.
2. `alarm_context` cuts out the points around the alarm, and standardises them.
3. `inference` has what both routes return: a `VariableFault` for each named variable, in a `FaultInference`.
4. `shift_sets` is the Bayesian search that both routes use: the posterior over the sets of variables that shifted.

Route A: deviations from the reference mean
-------------------------------------------
This route serves a plain reference, and any plant that route B does not take, such as one with only heavy tails. It
compares models of the data by their Bayes factors.

5. `reference_faults` lists the steps of the route.
6. `noise`, `tails` and `residuals` describe good production: the variance of a mean of autocorrelated points, a
   correction for heavy tails, and each variable's regression on the others.
7. `windows` finds the run of points that a fault covers.
8. `kind_comparison` asks of one variable at a time which kind of fault fits best. `faults/` has the kinds.
9. `mean_shifts` gives `shift_sets` the variables that have no fault, or only a step or a spike, to be weighed jointly.

Route B: forecast errors of a fitted plant
------------------------------------------
This route serves a plant with autocorrelation or drift, which is too far from the models of route A. It also serves
any fitted plant at a point that is beyond a limit for single points.

10. `plant_faults` lists the steps of the route.
11. `forecast_errors` recomputes the chart's forecast errors near the alarm.
12. `suspects` gives those errors to `shift_sets`, to find the variables.
13. `certainty` turns the height of the alarm into the probability of a real fault.
14. `shapes` fits a step, a drift or a spike to each suspect's values. `reduced_scatter` tests for less scatter.

The answer
----------
15. `assembly` turns the inference into the public `Verdict`, in the units and positions of the data.
16. `statement` defines that `Verdict`, and `description` puts it into words.

`window_residuals` is not a step of this diagnosis. It prepares a window of a plant's data for the published methods.

Terms
-----
point
    One row, or one subgroup of rows: what the chart plots.
window
    A run of consecutive points. Its first and its last point are both included.
sd
    One standard deviation of the reference data. Sizes are in this unit until the `Verdict` is built.
level, shift
    A variable's mean, and a change in it. Steps, spikes and drifts change the level.
named
    Reported as faulty.
own chart
    A variable's measured values alone. A fault that is found in a residual is checked against them, because the user
    will look there.
"""
