"""The model of a real plant, on which the fitted charts are built.

Standard limits assume that points are independent and normal. A real plant has autocorrelation, slow drift, heavy
tails and variation between subgroups, and standard limits then give many false alarms. A fitted chart plots how far
each point is from its *forecast*, and learns its limit from reference points that the fit has not seen. The method is
this project's own; see "Limits fitted to the plant" in docs/methods.md.

Read the modules in this order:

1. `plant` has `fit_plant` and its result, `Plant`, which is what users hold.
2. `traits` tests the reference for each departure from the standard assumptions. If there is none, and no variable is
   allowed to drift, the standard charts are used.
3. `forecasts` predicts each variable from its own moving averages, at three horizons: 1, 32 and 100 points ahead, but
   at most a quarter of the reference. The first predicts the value itself, and the other two predict a moving average
   of it. A stationary variable is forecast to return to its mean, and a nonstationary one to stay where it is.
4. `behaviour` runs steps 2 and 3 on the reference and keeps the results, as a `Behaviour`. It also turns new data
   into `Points`.
5. `dynamics` turns each horizon's forecast errors into one statistic per point. It also computes that statistic for
   the reference's own points, by cross-validation.

Two modules outside this package complete the chart:

6. `limits.fitted` turns the cross-validated values of a statistic into a control limit.
7. `charts.fitted` smooths each horizon's statistic, divides it by its limit, and plots the largest of the three
   ratios, on the scale of the first limit. `charts.single_point` adds limits for one bad part, which smoothing hides.

Terms used throughout:

- A *point* is a row, or the mean of a subgroup. There are p variables.
- A *stop* is a break in production, after which the forecasts start afresh. An array named `missed` gives the time
  lost in a stop before each point, counted in points. It is 0 for most points, and infinite for the first.
- A *stretch* is a run of consecutive points that are computed together, so that a million rows need little memory.
- A *held-out* value comes from a fit that left out the run of reference points that contains it.
- A *followed* variable is nonstationary. On screen it is "allowed to drift". *Steady* values have that drift removed.

Data in their own units have shape (points, p). Forecasts and their errors have shape (p, points), and are in standard
deviations of the reference's points.
"""
