% A pump feeds a town through a looped network. Choose each pipe from a catalogue, and the pump's
% head, so that every junction has enough pressure at the least cost. See docs/water-network.md.
include "table.mzn";

opt int: pipes;  % -D pipes=5 takes only the first five, and the junctions that they reach
set of int: PIPE = 1..(pipes default 12);

% Junction 0 is the pump. Lengths and heights are in metres, and flows in litres a second.
array[int] of int: from   = [  0,   1,   1,   2,   3,   2,   3,   4,   5,   4,   8,   6];
array[int] of int: to     = [  1,   2,   3,   4,   4,   5,   6,   7,   7,   8,   9,  10];
array[int] of int: metres = [900, 600, 700, 650, 550, 500, 450, 600, 700, 500, 400, 350];
set of int: JUNCTION = 1..max(to[PIPE]);
array[int] of int: ground = [10, 14, 12, 18, 20, 15, 24, 21, 26, 17];
array[int] of int: demand = [10, 14, 12, 20,  9, 11, 16,  8,  7,  6];
int: least_pressure = 25;

% The bore in mm, the Hazen-Williams coefficient of smoothness, and euros a metre.
array[int, 1..3] of int: catalogue = [|
  100, 150, 45 | 150, 150, 70 | 200, 150, 105 | 250, 130, 150 | 300, 130, 195 | 400, 130, 300
|];
% The constant of the Hazen-Williams equation, for litres and decimetres.
float: friction = 10.67 * pow(0.001, 1.852) / pow(0.1, 4.87);

array[PIPE] of var 100..400: bore;
array[PIPE] of var 130..150: smoothness;
array[PIPE] of var 45..300: price;
array[PIPE] of var 1.0..sum(demand): flow;  % enough to keep the water fresh
array[0..max(JUNCTION)] of var 0.0..100.0: head;

constraint forall(p in PIPE)(
  table([bore[p], smoothness[p], price[p]], catalogue) /\
  head[from[p]] - head[to[p]] =
    friction * metres[p] * pow(flow[p] / smoothness[p], 1.852) / pow(bore[p] / 100, 4.87)
);
constraint forall(j in JUNCTION)(
  head[j] >= ground[j] + least_pressure /\
  sum(p in PIPE where to[p] = j)(flow[p]) - sum(p in PIPE where from[p] = j)(flow[p]) = demand[j]
);

% In euros: the pipes, and the energy for pumping over their life.
var float: cost = sum(p in PIPE)(metres[p] * price[p]) + 150 * flow[1] * head[0];

solve minimize cost;

output ["bore = \(bore)\ncost = \(round(fix(cost)))\n"];
