# Edits of `make mutate` that leave every result right, each with the reason.
