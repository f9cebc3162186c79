"""Charts of the covariance within subgroups (Tang and Barnett)."""
