% Steel mill slab design as a 0/1 matrix: put orders on slabs, at most two colours to a slab,
% and make as little steel as possible. The orders follow a formula.

int: orders;
int: slabs = (orders + 1) div 2;
set of int: Sizes = {0, 17, 29, 44};
set of int: Colours = 1..orders * 2 div 3;
array[1..orders] of int: weight = [3 + (7 * o * o + 3 * o) mod 17 | o in 1..orders];
array[1..orders] of Colours: colour = [1 + 5 * o mod card(Colours) | o in 1..orders];

array[1..orders, 1..slabs] of var bool: on;
array[1..slabs] of var Sizes: size;

constraint forall(o in 1..orders)(sum(row(on, o)) = 1);
constraint forall(s in 1..slabs)(sum(o in 1..orders)(weight[o] * on[o, s]) <= size[s]);
constraint forall(s in 1..slabs)(
  sum(c in Colours)(exists(o in 1..orders where colour[o] = c)(on[o, s])) <= 2
);
constraint forall(s in 2..slabs)(size[s - 1] >= size[s]);

solve :: seq_search([
  bool_search(array1d(on), input_order, indomain_max),
  int_search(size, input_order, indomain_min)
]) minimize sum(size);
