"""The metrics that any study gets, and the measures of tracking and fatigue behind them."""
