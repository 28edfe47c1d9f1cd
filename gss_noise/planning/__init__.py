"""The best cascade for a budget, and the yardsticks to hold it against."""
