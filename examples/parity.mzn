% Each bit is in two equations, and there is an odd number of them, so they cannot all be odd.
% Search alone would take for ever; with --plugin examples/parity_solver.py it takes no node.

int: n = 15;
array[1..n, 1..n] of var bool: bit;

constraint forall(i in 1..n)(xorall([bit[min(i, j), max(i, j)] | j in 1..n where j != i]));

solve satisfy;
