"""Random models that are too large to enumerate by hand, and have a `cost`."""

import math
import re


def draw_constraint(rng, count, top):
    """Loose enough that a few of them leave a search with many conflicts."""
    xs = [f"x{i}" for i in rng.sample(range(count), count)]
    a, b, c, d, *_ = xs
    p, q = (f"b{i}" for i in rng.sample(range(count), 2))

    def numbers(length, low, high):
        return [rng.randint(low, high) for _ in range(length)]

    def some(length):
        return f"[{','.join(xs[:length])}]"

    return rng.choice(
        [
            f"int_lin_le({numbers(4, -4, 4)}, {some(4)}, {rng.randint(0, top)})",
            f"int_lin_eq({numbers(4, 1, 3)}, {some(4)}, {rng.randint(3 * top, 5 * top)})",
            f"int_lin_le_reif({numbers(3, -3, 3)}, {some(3)}, 1, {p})",
            f"int_lin_ne([1, -1], {some(2)}, {rng.randint(-1, 1)})",
            f"int_eq_reif({a}, {rng.choice([b, rng.randint(1, top)])}, {p})",
            f"int_le_reif({a}, {b}, {p})",
            f"set_in_reif({a}, {set(numbers(3, 1, top))}, {p})",
            f"bool_clause([{p}], [{q}])",
            f"bool_xor({p}, {q})",
            f"int_max({a}, {b}, {c})",
            f"int_times({a}, {b}, {c})",
            f"int_mod({a}, {b}, {c})",
            f"array_int_element({a}, {numbers(top, 1, top)}, {b})",
            f"array_var_int_element({xs[-1]}, {some(4)}, {xs[-2]})",
            f"metas_all_different({some(min(top, 5))}){rng.choice(['', ':: domain', ':: bounds'])}",
            f"metas_table({some(3)}, {numbers(3 * top * top, 1, top)})",
            f"metas_lex([{a}, {b}], [{c}, {d}], true)",
            f"metas_cumulative({some(5)}, {numbers(5, 1, 3)}, {numbers(5, 1, 2)}, 3)",
        ]
    )


def draw_larger_model(rng):
    count, top = rng.randint(6, 9), rng.randint(4, 8)
    xs = ",".join(f"x{i}" for i in range(count))
    lines = [f"var 1..{top}: x{i}; var bool: b{i};" for i in range(count)]
    lines += ["var -999..999: cost :: output_var;"]
    lines += [f"constraint {draw_constraint(rng, count, top)};" for _ in range(rng.randint(4, 11))]
    weights = [rng.randint(-9, 9) for _ in range(count)]
    lines += [f"constraint int_lin_eq({[*weights, -1]}, [{xs},cost], 0);"]
    choice = rng.choice(["indomain_min", "indomain_median", "indomain_split", "outdomain_max"])
    search = f":: int_search([{xs}], {rng.choice(['first_fail', 'dom_w_deg'])}, {choice}, complete)"
    restarts = rng.choice(["", "", ":: restart_luby(3)", f":: relax_and_reconstruct([{xs}], 60)"])
    return "\n".join([*lines, f"solve {search} {restarts}"])


class MixedModel:
    """A larger model whose `price` is the greatest of some nonlinear functions of its integers.
    `price_at` computes it by plain arithmetic, and is None where a float constraint fails."""

    def __init__(self, rng):
        integers = draw_larger_model(rng).split("solve")[0].replace("cost :: output_var", "cost")
        self.integers = re.sub(r": (x\d+);", r": \1 :: output_var;", integers)
        self.xs = re.findall(r": (x\d+);", integers)
        self.product, self.root = rng.sample(range(len(self.xs)), 2), rng.randrange(len(self.xs))
        self.rows = [
            [rng.randint(-8, 8) / 4 for _ in range(len(self.xs) + 2)]
            for _ in range(rng.randint(2, 4))
        ]
        self.cap = rng.randint(10, 40) + 0.5

    def text(self):
        fs, (a, b) = [f"f{x}" for x in self.xs], self.product
        lines = [f"var 0.0..99.0: {f};" for f in (*fs, "product", "root")]
        lines += ["var -999.0..999.0: price;", self.integers]
        lines += [f"constraint int2float({x}, f{x});" for x in self.xs]
        lines += [f"constraint float_times({fs[a]}, {fs[b]}, product);"]
        lines += [f"constraint float_sqrt({fs[self.root]}, root);"]
        lines += [f"constraint float_le(product, {self.cap});"]
        terms = ",".join([*fs, "product", "root", "price"])
        lines += [f"constraint float_lin_le({[*row, -1.0]}, [{terms}], 0.0);" for row in self.rows]
        return "\n".join(lines)

    def price_at(self, xs):
        product = xs[self.product[0]] * xs[self.product[1]]
        values = [*xs, product, math.sqrt(xs[self.root])]
        sums = [sum(a * x for a, x in zip(row, values, strict=True)) for row in self.rows]
        return max(sums) if product <= self.cap else None
