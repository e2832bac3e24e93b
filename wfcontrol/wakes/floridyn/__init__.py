"""FLORIDyn (Becker et al. 2025): the Gaussian wake, carried by chains of observation points."""
