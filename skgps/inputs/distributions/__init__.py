"""The user's runs, and the inputs' distributions."""
