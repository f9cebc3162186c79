"""Steps put into held-out reference points, with a module for each chart. `charts.sensitivity` reports on them."""
