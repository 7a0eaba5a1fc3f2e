# Edits of `make mutate` that leave every result right, each with the reason.
"0497728e": The search for a quantile bisects in place of Newton's steps, to the same tolerance.
"2ada46a5": Both branches give the same products; the width only picks the faster.
"140529c1": An item with a node off the grid is summed node by node, to the same sum.
"19541c1b": The targets are kriged in other parts, which changes only the memory that is used.
