"""The best cascade for a budget, and the questions that call the planner."""
