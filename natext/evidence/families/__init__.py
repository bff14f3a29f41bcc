"""The families of distributions whose accuracy is tested, and how any other is handled."""
