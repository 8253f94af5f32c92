"""From population estimates to census coverage: rates, the survey design, adjustments,
disclosure.
"""
