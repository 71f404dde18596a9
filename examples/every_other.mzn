% minizinc --solver metas -a --plugin examples/every_other.py examples/every_other.mzn
include "metas.mzn";

annotation every_other(ann: s);

array[1..3] of var 0..1: x;

solve :: every_other(
  limit(statistic("left_turns") < 3, base_search(x, input_order, indomain_min))
) satisfy;
