% A plant cooks batches in shared reactors. A hotter batch is done sooner, but takes more steam and
% loses more product to a side reaction. Choose the temperatures and the schedule that fill the
% day's orders at the least cost. See docs/batch-plant.md.
include "cumulative.mzn";

opt int: batches;  % -D batches=4 takes only the first four
set of int: BATCH = 1..(batches default 12);
int: reactors = 3;
int: cooling = 10;  % what the cooling water can remove, in hundreds of kW as `heat` is

% Times are in hours, and a rate is that of the reaction at 350 K, in 1/hour.
array[int] of int: release = [0, 0,  1,  2,  4,  5,  7,  8, 10, 12, 14, 15];
array[int] of int: due     = [7, 9,  8, 10, 14, 15, 17, 18, 22, 24, 24, 24];
array[int] of int: heat    = [4, 3,  5,  3,  4,  2,  5,  3,  4,  3,  2,  5];
array[int] of int: tonnes  = [8, 6, 10,  5,  9,  4, 12,  6,  8,  7,  5, 10];
array[int] of float: rate = [0.6, 0.48, 0.72, 0.54, 0.44, 0.66, 0.5, 0.58, 0.42, 0.62, 0.52, 0.68];
int: turnaround = 1;  % to fill, empty and clean a reactor

% Arrhenius's law: the logarithm of how many times as fast a reaction runs as at 350 K.
function var float: log_speed_up(float: activation, var float: kelvin) =
  activation * (1 / 350 - 1 / kelvin);

array[BATCH] of var 0..max(due): start;
array[BATCH] of var 2..10: duration;
array[BATCH] of var 330.0..390.0: kelvin;

constraint forall(b in BATCH)(
  start[b] >= release[b] /\ start[b] + duration[b] <= due[b] /\
  % To convert 95% of the feed, rate times time must reach ln(20). In logarithms, that is convex.
  ln(rate[b]) + log_speed_up(6000, kelvin[b]) + ln(duration[b] - turnaround) >= ln(ln(20))
);
constraint cumulative(start, duration, [1 | b in BATCH], reactors);
constraint cumulative(start, duration, heat[BATCH], cooling);

% In euros: the reactor's time, steam to heat the feed from 293 K, and the product that is lost.
var float: cost = sum(b in BATCH)(
  80 * duration[b] + tonnes[b] * (0.15 * (kelvin[b] - 293) + 40 * exp(log_speed_up(4000, kelvin[b])))
);

solve minimize cost;

output ["duration = \(duration)\ncost = " ++ show_float(0, 1, cost) ++ "\n"];
