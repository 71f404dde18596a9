% Clauses of three literals at the hardest density, drawn by repeated squaring.
int: size;
int: clauses = size * 426 div 100;
array[1..size] of var bool: x;

function int: mixed(int: state, int: rounds) =
  if rounds = 0 then state else mixed((state * state + 48271) mod 2147483647, rounds - 1) endif;
function var bool: literal(int: number) =
  let { int: draw = mixed(number, 4); var bool: b = x[1 + draw div 2 mod size] } in
  if draw mod 2 = 0 then b else not b endif;

constraint forall(c in 1..clauses)(exists(k in 1..3)(literal(3 * c + k)));

solve satisfy;
