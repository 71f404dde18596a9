% SEND + MORE = MONEY with leading zeros allowed, so that there are 25 solutions.
% Only the linear solver sees the sum, and only the finite-domain solver sees all different.
include "metas.mzn";
include "all_different.mzn";

var 0..9: S; var 0..9: E; var 0..9: N; var 0..9: D;
var 0..9: M; var 0..9: O; var 0..9: R; var 0..9: Y;

constraint all_different([S, E, N, D, M, O, R, Y]);
constraint (
  1000 * (S + M) + 100 * (E + O) + 10 * (N + R) + D + E = 10000 * M + 1000 * O + 100 * N + 10 * E + Y
) :: solver("linear");

ann: unordered = projection_order([D, E, M, N, O, R, S, Y]);
ann: ordered = projection_order([M, S, O, E, N, R, D, Y]);

function ann: domains_first(ann: s1, ann: s2, ann: s3) = step([select(
  [group("eq", rel("=", [wild(), wild()])), group("in", rel("in", [wild(), wild()])),
   group("rest", wild())],
  [tell_all("in"), tell_all("eq"), tell_all("rest"), s1, s2, s3]
)]);
ann: nothing = select([], []);

ann: domain_eq_first = domains_first(project_all(), nothing, nothing);
% Sorts once, and tells what is then projected as it comes.
ann: once_domain_eq_first = domains_first(project_all(), tell_all(), project_all());
% Figure 2 of the paper.
ann: solver_flow = domains_first(project_one("linear"), tell_all(), project_all());
