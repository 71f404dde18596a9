% The annotations that metas shares with Chuffed, so that a model written for it runs here too.

include "metas_random_order.mzn";

annotation priority_search(
  array[int] of var int: x, array[int] of ann: search, ann: select, ann: explore
);
annotation smallest_largest;
annotation largest_smallest;
annotation assume(array[int] of var bool: bs);
