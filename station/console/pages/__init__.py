"""The pages of the console, one to a number key."""
