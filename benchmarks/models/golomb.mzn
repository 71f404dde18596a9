include "golomb_problem.mzn";

solve :: plain minimize mark[marks];
