"""False alarms and detection with a reference that has scattered empty cells. All data are simulated."""

from dataclasses import dataclass

import numpy as np

import mspc_core as mspc

ALPHA = 0.0027
SHIFT = 6.0  # the Mahalanobis length of the shift, which is in the first variable
NEW_ROWS = 2_000


@dataclass(frozen=True)
class Shape:
    """A reference. Variables i and j have the correlation `correlation` to the power |i − j|."""

    rows: int
    variables: int
    empty: float
    correlation: float


@dataclass(frozen=True)
class Rates:
    """Shares of new rows that signal, averaged over references."""

    false_complete: float
    false_with_gaps: float
    detected: float
    detected_without_loss: float  # by the same reference before its cells were emptied


SHAPES = (
    Shape(200, 40, 0.1, 0.0),
    Shape(200, 40, 0.1, 0.9),
    Shape(100, 20, 0.2, 0.5),
    Shape(60, 10, 0.3, 0.8),
    Shape(500, 30, 0.3, 0.7),
)


def emptied(rows: np.ndarray, share: float, random: np.random.Generator) -> np.ndarray:
    """Return the rows with a random share of their cells empty."""
    return np.where(random.random(rows.shape) < share, np.nan, rows)


def simulate(shape: Shape, references: int, seed: int = 0) -> Rates:
    """Return the rates of the T² chart over so many references."""
    random = np.random.default_rng(seed)
    order = np.arange(shape.variables)
    cov = shape.correlation ** np.abs(order[:, None] - order)
    root = np.linalg.cholesky(cov)
    shift = (order == 0) * SHIFT / np.sqrt(np.linalg.inv(cov)[0, 0])
    rates = []
    for _ in range(references):
        good, new = np.split(random.standard_normal((shape.rows + NEW_ROWS, len(cov))) @ root.T, [shape.rows])
        reference = mspc.fit_reference(emptied(good, shape.empty, random))
        trials = (
            (reference, new),
            (reference, emptied(new, shape.empty, random)),
            (reference, new + shift),
            (mspc.fit_reference(good), new + shift),
        )
        rates.append([mspc.t2_chart(model, rows, alpha=ALPHA).signals.mean() for model, rows in trials])
    return Rates(*np.mean(rates, axis=0))


def main(references: int = 15) -> None:
    """Print a line for each shape."""
    print("rows variables empty correlation | false alarms / nominal: complete, with gaps | detected (without loss)")
    for shape in SHAPES:
        rates = simulate(shape, references)
        print(
            f"{shape.rows:4} {shape.variables:9} {shape.empty:5.0%} {shape.correlation:11} | "
            f"{rates.false_complete / ALPHA:.2f}, {rates.false_with_gaps / ALPHA:.2f} | "
            f"{rates.detected:.0%} ({rates.detected_without_loss:.0%})",
            flush=True,
        )


if __name__ == "__main__":
    main()
