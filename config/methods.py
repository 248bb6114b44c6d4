"""The keys under which results give k and Cv, and by which a user names a method."""

GRAPHICAL_CV = (
    "log_time",
    "root_time",
    "early_log_time",
    "inflection",
    "linear_root_time",
    "least_squares",
    "pore_pressure",
)
TRUSTED_K = ("constant_head", "inverse", "dissipation")  # the first that is known is used
