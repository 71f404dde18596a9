"""Random search terms in FlatZinc, most of which are exhaustive in the end."""

CHOICES = ["input_order", "first_fail", "dom_w_deg", "metas_activity"]
SPLITS = ["indomain_min", "indomain_median", "indomain_split", "outdomain_max", "metas_guided"]


class RandomTerm:
    """`declarations` and `constraints` define the statistics and search variables of `text`."""

    def __init__(self, rng, xs):
        self.rng, self.xs, self.declarations, self.constraints = rng, xs, [], []
        self.text = self.search(3)

    def around(self, model, goal):
        return "\n".join(
            [*self.declarations, model, *self.constraints, f"solve :: {self.text} {goal};"]
        )

    def define(self, type, call):
        name = f"t{len(self.declarations)}"
        self.declarations.append(f"var {type}: {name} :: var_is_introduced;")
        self.constraints.append(f"constraint {call.replace('?', name)} :: defines_var({name});")
        return name

    def statistic(self, *names):
        return self.define("int", f'metas_stat("{self.rng.choice(names)}", ?)')

    def below(self, left, right):
        return self.define("bool", f"int_lt_reif({left}, {right}, ?)")

    def some(self):
        return f"[{','.join(self.rng.sample(self.xs, self.rng.randint(1, len(self.xs))))}]"

    def labelling(self):
        return f"int_search({self.some()}, {self.rng.choice(CHOICES)}, {self.rng.choice(SPLITS)})"

    def limited(self, search, cutoff):
        count = self.statistic(
            "failures", "failures", "nodes", "depth", "discrepancies", "solutions"
        )
        return f"metas_ifthenelse({self.below(count, cutoff)}, {search}, metas_prune)"

    def with_variable(self, body):
        k = self.define("int", "metas_search_int(?)")
        doubled = self.define("int", f"int_lin_eq([2,-1], [{k},?], -1)")
        return f"metas_with({k}, 1, {body(k, f'metas_assign({k}, {doubled})')})"

    def split_by_posts(self, k, inner):
        """The two sides of a constraint that is made by the search, and so is not the model's."""
        a, b = self.rng.sample(self.xs, 2)
        sides = [
            self.define("bool", f"int_lin_le_reif({factors}, [{a},{b},{k}], {total}, ?)")
            for factors, total in (([1, 1, -6], 0), ([-1, -1, 6], -1))
        ]
        return f"metas_or([{','.join(f'metas_post({side}, {inner()})' for side in sides)}])"

    def search(self, depth):
        rng = self.rng

        def inner():
            return self.search(depth - 1)

        def limited():
            return self.limited(inner(), rng.randint(0, 8))

        kinds = [
            self.labelling,
            lambda: f"metas_and([{inner()}, {inner()}])",
            lambda: f"metas_portfolio([{limited()}, {inner()}])",
            lambda: (
                f"metas_portfolio([metas_and([metas_keep({self.some()}, 60), {inner()}]), {inner()}])"
            ),
            lambda: (
                f"metas_portfolio([metas_adaptive_neighbourhood({self.some()}, {inner()}), {inner()}])"
            ),
            lambda: (
                f"metas_ifthenelse({self.below(self.statistic('depth', 'failures'), 3)}, {inner()}, {inner()})"
            ),
            lambda: self.with_variable(
                lambda k, grow: (
                    f"metas_restart(true, metas_and([{grow}, {self.limited(inner(), k)}]))"
                )
            ),
            lambda: self.with_variable(lambda k, grow: self.split_by_posts(k, inner)),
            lambda: (
                f"metas_{rng.choice(['bfs', 'dfs', 'activity_search', 'best_bound'])}({inner()})"
            ),
            lambda: f"metas_relaxation_search({inner()})",
            lambda: (
                f"metas_portfolio([metas_{rng.choice(['core', 'local'])}_search({inner()}), {inner()}])"
            ),
            lambda: f"metas_best_first({self.statistic('discrepancies', 'depth')}, {inner()})",
            lambda: f"metas_probe_objective(0, {inner()})",
            lambda: f"metas_and([metas_probe_literals, {inner()}])",
            lambda: f"metas_take_turns([{inner()}, {inner()}], [1.0, 2.0])",
        ]
        return rng.choice(kinds if depth else kinds[:1])()
