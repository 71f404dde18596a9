% Balanced incomplete block design: a 0/1 matrix with ordered rows and columns.
include "lex_lesseq.mzn";

int: objects;
int: blocks;
int: block_size;
int: occurrences = blocks * block_size div objects;
int: meetings = occurrences * (block_size - 1) div (objects - 1);

array[1..objects, 1..blocks] of var bool: holds;

constraint forall(o in 1..objects)(sum(row(holds, o)) = occurrences);
constraint forall(b in 1..blocks)(sum(col(holds, b)) = block_size);
constraint forall(o, p in 1..objects where o < p)(
  sum(b in 1..blocks)(holds[o, b] /\ holds[p, b]) = meetings
);
constraint forall(o in 2..objects)(lex_lesseq(row(holds, o - 1), row(holds, o)));
constraint forall(b in 2..blocks)(lex_lesseq(col(holds, b - 1), col(holds, b)));

solve :: bool_search(array1d(holds), input_order, indomain_min) satisfy;
