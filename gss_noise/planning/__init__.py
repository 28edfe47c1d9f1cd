"""The best cascade for a budget, and the questions that call the planner."""

from .best_case import best_case_error
from .causes import ErrorBudget, contrast_cost, error_budget
from .threshold import noise_threshold

__all__ = ["ErrorBudget", "best_case_error", "contrast_cost", "error_budget", "noise_threshold"]
