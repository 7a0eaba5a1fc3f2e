"""`init`'s guesses about a user's files, and the config that it writes from them."""
