"""Each effect on the mean, beside what the data say when the variance rule is not assumed."""
