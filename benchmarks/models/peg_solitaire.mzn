% English peg solitaire as a fixed-length plan: from one empty hole to one peg in the same hole.

int: start_row;
int: start_column;

set of int: Holes = {
  7 * r + c | r, c in 0..6 where r in 2..4 \/ c in 2..4
};
int: steps = card(Holes) - 2;
array[int] of int: jumps = [
  [h, h + d, h + 2 * d][part]
  | h in Holes, d in [-7, -1, 1, 7]
    where h + d in Holes /\ h + 2 * d in Holes /\ (abs(d) = 7 \/ (h + 2 * d) div 7 = h div 7),
    part in 1..3
];
set of int: Moves = 1..length(jumps) div 3;
function int: from(int: m) = jumps[3 * m - 2];
function int: over(int: m) = jumps[3 * m - 1];
function int: onto(int: m) = jumps[3 * m];

array[0..steps, 0..48] of var bool: peg;
array[1..steps, Moves] of var bool: moves;

constraint forall(h in 0..48)(
  if h in Holes then
    peg[0, h] = (h != 7 * start_row + start_column) /\ peg[steps, h] != peg[0, h]
  else
    forall(t in 0..steps)(not peg[t, h])
  endif
);
constraint forall(t in 1..steps)(sum(row(moves, t)) = 1);
constraint forall(t in 1..steps, h in Holes)(
  (peg[t - 1, h] /\ not peg[t, h]) =
    exists(m in Moves where from(m) = h \/ over(m) = h)(moves[t, m]) /\
  (not peg[t - 1, h] /\ peg[t, h]) = exists(m in Moves where onto(m) = h)(moves[t, m])
);

solve :: bool_search(array1d(moves), input_order, indomain_max) satisfy;
