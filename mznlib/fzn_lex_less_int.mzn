include "metas_constraints.mzn";

predicate fzn_lex_less_int(array[int] of var int: xs, array[int] of var int: ys) =
  metas_lex(xs, ys, true);
