"""Networks of subjects, who have their own spreads and may have their own partial correlations."""
