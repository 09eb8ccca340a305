"""Figures reported by Abate, Zhang, Liu and Liu. They rest on order books that are not public (mend 12)."""

UPLIFT_KEUR_BY_ZONE = {"DK1": 17.2, "DK2": 15.4, "SE3": 17.8, "SE4": 29.2}
# Their means over the four zones, per 10 MW plant and year.
MEAN_UPLIFT_KEUR_BY_STRATEGY = {"tracking_published": 29.4, "sign_spread": 0.2, "fdrl": 19.9, "oracle": 98.7}
