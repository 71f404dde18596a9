% Colour 1..size in two colours, with no arithmetic progression of six terms in one colour.
int: size;
array[1..size] of var bool: is_red;

constraint forall(first in 1..size, step in 1..(size - first) div 5)(
  exists(k in 0..5)(is_red[first + k * step]) /\ exists(k in 0..5)(not is_red[first + k * step]));

solve satisfy;
