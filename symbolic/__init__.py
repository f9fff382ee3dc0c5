"""The model language, its checks, the equation graph and its derivatives."""
