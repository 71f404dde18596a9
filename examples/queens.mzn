% Eight queens that do not attack each other.
include "all_different.mzn";

int: n = 8;
array[1..n] of var 1..n: queen;

constraint all_different(queen);
constraint all_different([queen[i] + i | i in 1..n]);
constraint all_different([queen[i] - i | i in 1..n]);

solve satisfy;

output [
  if fix(queen[i]) = j then "Q" else "." endif ++ if j = n then "\n" else " " endif
  | i, j in 1..n
];
