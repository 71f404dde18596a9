% For `metas.load`: tells the solver the name of a variable that the FlatZinc might not print, so
% that Python can make assumptions about it. Other types are passed over.

predicate metas_named_int(string: name, var int: x);
predicate metas_named_float(string: name, var float: x);

predicate metas_named(string: name, var bool: x) = metas_named_int(name, bool2int(x));
predicate metas_named(string: name, var int: x) = metas_named_int(name, x);
predicate metas_named(string: name, var float: x) = metas_named_float(name, x);
predicate metas_named(string: name, bool: x) = metas_named_int(name, bool2int(x));
predicate metas_named(string: name, int: x) = metas_named_int(name, x);
predicate metas_named(string: name, float: x) = metas_named_float(name, x);
predicate metas_named(string: name, any $T: x) = true;
