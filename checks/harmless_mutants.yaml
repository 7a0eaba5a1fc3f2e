# Edits of `make mutate` that leave every result right, each with the reason.
"0497728e": The search for a quantile bisects in place of Newton's steps, to the same tolerance.
"2ada46a5": Both branches give the same products; the width only picks the faster.
"140529c1": An item with a node off the grid is summed node by node, to the same sum.
"19541c1b": The targets are kriged in other parts, which changes only the memory that is used.
"021105ce": Whole turns are added to a wave's phase, where they were taken off.
"01c4d34a": It changes only a guess at a cost, by which the side of the tiles is picked.
"000cb3a0": It changes only a guess at a cost, by which the side of the tiles is picked.
"005dc9bb": Pairs of a class and a cell get other numbers, which are as distinct.
"0051d4cf": The scratch space is larger than it need be.
