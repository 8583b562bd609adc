"""What the estimators share: checks of the data, fitted attributes and pickles."""
