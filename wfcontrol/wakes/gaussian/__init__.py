"""The yawed Gaussian wake: one kernel for the steady model, FLORIDyn and `TurbulentFarm`."""
