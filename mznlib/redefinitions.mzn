% The half-reified builtins: the last argument implies the constraint.

predicate int_eq_imp(var int: a, var int: b, var bool: r);
predicate int_ne_imp(var int: a, var int: b, var bool: r);
predicate int_le_imp(var int: a, var int: b, var bool: r);
predicate int_lt_imp(var int: a, var int: b, var bool: r);
predicate int_lin_eq_imp(array[int] of int: as, array[int] of var int: bs, int: c, var bool: r);
predicate int_lin_ne_imp(array[int] of int: as, array[int] of var int: bs, int: c, var bool: r);
predicate int_lin_le_imp(array[int] of int: as, array[int] of var int: bs, int: c, var bool: r);
predicate bool_eq_imp(var bool: a, var bool: b, var bool: r);
predicate bool_le_imp(var bool: a, var bool: b, var bool: r);
predicate bool_lt_imp(var bool: a, var bool: b, var bool: r);
predicate bool_and_imp(var bool: a, var bool: b, var bool: r);
predicate bool_or_imp(var bool: a, var bool: b, var bool: r);
predicate bool_xor_imp(var bool: a, var bool: b, var bool: r);
predicate array_bool_and_imp(array[int] of var bool: as, var bool: r);
predicate array_bool_or_imp(array[int] of var bool: as, var bool: r);
predicate array_bool_xor_imp(array[int] of var bool: as, var bool: r);
predicate bool_clause_imp(array[int] of var bool: as, array[int] of var bool: bs, var bool: r);
predicate set_in_imp(var int: x, var set of int: s, var bool: r);
predicate set_eq_imp(var set of int: x, var set of int: y, var bool: r);
predicate set_ne_imp(var set of int: x, var set of int: y, var bool: r);
predicate set_le_imp(var set of int: x, var set of int: y, var bool: r);
predicate set_lt_imp(var set of int: x, var set of int: y, var bool: r);
predicate set_subset_imp(var set of int: x, var set of int: y, var bool: r);
predicate set_superset_imp(var set of int: x, var set of int: y, var bool: r);
predicate float_eq_imp(var float: a, var float: b, var bool: r);
predicate float_ne_imp(var float: a, var float: b, var bool: r);
predicate float_le_imp(var float: a, var float: b, var bool: r);
predicate float_lt_imp(var float: a, var float: b, var bool: r);
predicate float_lin_eq_imp(
  array[int] of float: as, array[int] of var float: bs, float: c, var bool: r
);
predicate float_lin_ne_imp(
  array[int] of float: as, array[int] of var float: bs, float: c, var bool: r
);
predicate float_lin_le_imp(
  array[int] of float: as, array[int] of var float: bs, float: c, var bool: r
);
predicate float_lin_lt_imp(
  array[int] of float: as, array[int] of var float: bs, float: c, var bool: r
);

predicate array_bool_xor_reif(array[int] of var bool: as, var bool: r);
