"""Search combinators as the paper defines them, on dictionaries, with no thought of speed.

A term is a tuple: its name, then its arguments. A condition is (statistic or variable, limit) and
means "less than". A model is a list of domains and of binary constraints (i, test, j).
"""

from collections import Counter

FAILURE, SUCCESS, ABORT = "failure", "success", "abort"


class Combinator:
    """A node is a dictionary; `node[self]` is what this combinator knows of it."""

    def __init__(self, engine, parent, term):
        self.engine, self.parent = engine, parent
        self.name, *self.arguments = term
        subterms = [a for a in self.arguments if isinstance(a, list)]
        self.children = [Combinator(engine, self, t) for t in (subterms[0] if subterms else [])]

    def start(self, node):
        life = Counter()  # shared by all nodes of this life cycle
        node[self] = {"life": life, "child": None, "depth": 0, "discrepancies": 0}
        if self.name == "with":
            life[self.arguments[0]] = self.arguments[1]
        if self.children and self.name != "ifthenelse":
            self.begin(node, 0)

    def begin(self, node, child):
        self.note(node, child=child, aborts=[])
        has_sequel = self.name in ("or", "portfolio") and child + 1 < len(self.children)
        if has_sequel or self.name == "restart":
            self.engine.defer(node, self)
        self.children[child].start(node)

    def note(self, node, **changes):
        node[self] = {**node[self], **changes}

    def binder(self, variable):
        is_own = self.name == "with" and self.arguments[0] == variable
        return self if is_own else self.parent.binder(variable)

    def value(self, node, name):
        if isinstance(name, int):
            return name
        if name.startswith("k"):
            return node[self.binder(name)]["life"][name]
        return node[self].get(name, node[self]["life"][name])

    def holds(self, node):
        return self.value(node, self.arguments[0][0]) < self.value(node, self.arguments[0][1])

    def enter(self, node):
        life, is_failed = node[self]["life"], not all(node["domains"])
        if self.name == "ifthenelse" and node[self]["child"] != 1:
            if not self.holds(node):
                self.begin(node, 1)
            elif node[self]["child"] is None:
                self.begin(node, 0)
        if self.name == "post":
            i, bound = self.arguments[0], self.value(node, self.arguments[1])
            self.engine.restrict(node, i, lambda value: value >= bound)
        if self.children:
            self.children[node[self]["child"]].enter(node)
        elif self.name == "prune":
            self.parent.exit(node, ABORT)
        elif is_failed or self.name == "or":
            self.parent.exit(node, FAILURE)
        elif not (self.name == "base" and self.engine.branch(node, *self.arguments)):
            if self.name == "increment":
                node[self.binder(self.arguments[0])]["life"][self.arguments[0]] += 1
            self.parent.exit(node, SUCCESS)
        life["nodes"] += 1

    def init(self, node, rank):
        own = node[self]
        self.note(node, depth=own["depth"] + 1, discrepancies=own["discrepancies"] + rank)
        if self.children:
            self.children[own["child"]].init(node, rank)

    def exit(self, node, status):
        own = node[self]
        has_next = own["child"] + 1 < len(self.children)
        if self.name == "and" and status == SUCCESS and has_next:
            self.begin(node, own["child"] + 1)
            self.engine.then = self.children[own["child"] + 1]
        elif status == ABORT and (
            self.name == "restart" or (self.name == "portfolio" and has_next)
        ):
            own["aborts"].append(node)
        else:
            own["life"].update(failures=status == FAILURE, solutions=status == SUCCESS)
            self.parent.exit(node, status)

    def resume(self, node):
        """At the copy of the root, once the subtree is done. Whether to enter it."""
        if self.name != "or" and not node[self]["aborts"]:
            return False
        if self.name == "restart" and not self.holds(node):
            self.parent.exit(node, ABORT)
            return False
        self.begin(node, 0 if self.name == "restart" else node[self]["child"] + 1)
        return True


class Engine:
    def __init__(self, domains, constraints, term, is_breadth_first, max_nodes):
        self.constraints, self.is_breadth_first = constraints, is_breadth_first
        self.solutions, self.is_exhaustive = [], True
        self.queue, self.deferred = [], []
        self.top = Combinator(self, self, term)
        root = {"domains": [*map(set, domains)], "below": ()}
        self.restrict(root, 0, lambda value: True)
        self.top.start(root)
        self.queue.append((root, None))
        while self.queue and max_nodes:
            max_nodes -= 1
            node, owner = self.queue.pop(0 if is_breadth_first else -1)
            self.then = self.top if owner is None or owner.resume(node) else None
            while self.then:
                entered, self.then = self.then, None
                entered.enter(node)
            self.release_deferred()
        self.has_ended = not self.queue

    def defer(self, node, owner):
        token = object()
        self.deferred.append((token, dict(node), owner))
        node["below"] += (token,)

    def release_deferred(self):
        for entry in reversed(self.deferred):
            waiting = [node for node, _ in self.queue] + [node for _, node, _ in self.deferred]
            if not any(entry[0] in node["below"] for node in waiting):
                self.deferred.remove(entry)
                self.queue.append(entry[1:])

    def branch(self, node, variables, pick, split):
        domains = node["domains"]
        candidates = [i for i in variables if len(domains[i]) > 1]
        if not candidates:
            return False
        i = min(candidates, key=lambda i: len(domains[i]) if pick == "first_fail" else 0)
        low, high = min(domains[i]), max(domains[i])
        left = {
            "indomain_min": lambda value: value == low,
            "indomain_max": lambda value: value == high,
            "indomain_split": lambda value: value <= (low + high) // 2,
        }[split]
        for rank in (0, 1) if self.is_breadth_first else (1, 0):
            child = dict(node)
            self.top.init(child, rank)
            self.restrict(child, i, lambda value, rank=rank: left(value) != rank)
            self.queue.append((child, None))
        return True

    def restrict(self, node, i, keeps):
        """Then arc consistency."""
        domains, before = [*node["domains"]], None
        domains[i] = set(filter(keeps, domains[i]))
        while domains != before:
            before = [*domains]
            for a, test, b in self.constraints:
                domains[a] = {v for v in domains[a] if any(test(v, w) for w in domains[b])}
                domains[b] = {w for w in domains[b] if any(test(v, w) for v in domains[a])}
        node["domains"] = domains

    def exit(self, node, status):
        self.is_exhaustive &= status != ABORT
        if status == SUCCESS:
            self.solutions.append(tuple(min(domain) for domain in node["domains"]))
