"""What estimators and controllers believe about a farm: predictors and linear forms."""
