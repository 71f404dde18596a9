% A feeder ship calls at every port once and returns home. Choose the order of the calls and the
% speed on each leg, so that it keeps its deadlines on the least fuel. See docs/ship-tour.md.
include "circuit.mzn";

opt int: ports;  % -D ports=6 takes only the first six
set of int: PORT = 1..(ports default 12);
PORT: home = 1;

% Positions are in nautical miles, and times in hours after the ship has left home.
array[int] of int: east  = [  0, 110, 250, 330, 180,  60, 420, 390, 270, 140, -40, 480];
array[int] of int: north = [  0,  90,  40, 170, 210, 260,  60, 300, 330, -70, 150, 200];
array[int] of int: stay  = [  0,   6,   8,   5,   7,   4,   6,   9,   5,   4,   6,   5];
array[int] of int: due   = [192, 192, 192, 192,  30, 192, 192, 192, 192, 192, 192,  84];

array[PORT, PORT] of int: miles = array2d(PORT, PORT, [
  round(sqrt(pow(east[i] - east[j], 2) + pow(north[i] - north[j], 2))) | i, j in PORT
]);
% It burns 1.4 tonnes an hour at 18 knots. That is cubic in the speed, and so quadratic for a mile.
float: burn = 1.4 / pow(18.0, 3);

% Each of these is about the leg that leaves a port.
array[PORT] of var PORT: next;
array[PORT] of var 10.0..20.0: knots;
array[PORT] of var int: distance = [miles[i, next[i]] | i in PORT];
array[PORT] of var float: hours = [distance[i] / knots[i] | i in PORT];
array[PORT] of var float: tonnes = [burn * pow(knots[i], 2) * distance[i] | i in PORT];

array[PORT] of var 0.0..max(due): arrival;

constraint circuit(next);
constraint forall(i in PORT)(
  arrival[i] <= due[i] /\
  arrival[next[i]] >= (if i = home then 0 else arrival[i] endif) + stay[i] + hours[i]
);

% These two follow from the rest, and bound the fuel before the order is known. The whole tour takes
% only so long, and a leg's fuel, which is convex in its distance and time, lies above its tangents.
constraint sum(i in PORT)(stay[i] + hours[i]) <= due[home];
constraint forall(i in PORT, v in 10..20)(
  tonnes[i] >= burn * v * v * (3 * distance[i] - 2 * v * hours[i])
);

solve :: int_search(distance, max_regret, indomain_min) minimize sum(tonnes);

output ["next = \(next)\nfuel = " ++ show_float(0, 2, sum(tonnes)) ++ "\n"];
