"""The manual's equations once more, row by row and unscaled, sharing no code with the library."""

import math
import warnings
from collections import defaultdict
from copy import deepcopy
from functools import reduce

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

HOURS = {"15min": 0.25, "1h": 1, "2h": 2, "12h": 12}
NO_LIMIT = 1e7  # kW: more than any flow of a random model


class Plain:
    """Variables are named by tuples, and a sum is a list of (coefficient, name)."""

    def __init__(self, model):
        self.model, time = model, model["time"]
        self.h, self.steps = HOURS[time["step"]], range(time["steps"])
        self.order = time.get("order")
        counts = time.get("weights") or (np.bincount(self.order) if self.order else [1])
        self.length = time["steps"] // len(counts)
        self.w = np.repeat(counts, self.length)
        self.limits, self.whole, self.rows = {}, set(), []
        self.linear, self.square = defaultdict(float), defaultdict(float)
        self.flows, self.gross = {}, {}  # by port and step
        self.invested = defaultdict(list)  # by part, what it pays for what it builds
        self.spilling = {}  # the levels of stores whose flows leave their spill open
        for hub, parts in model["hubs"].items():
            for name, fields in parts.items():
                getattr(self, "exchange" if fields["type"] in ("import", "export") else fields["type"])(
                    f"{hub}.{name}", fields
                )
        for name, fields in model["networks"].items():
            self.network(name, fields)
        balances = defaultdict(list)
        for (port, t), terms in self.flows.items():
            balances[port.split(".")[0], port.split(".")[2], t] += terms
        for terms in balances.values():
            self.row(terms, 0, 0)
        for labels in model.get("exclusive", ()):
            for t in self.steps:
                runs = [self.var(("runs", label, t), 0, 1, whole=True) for label in labels]
                self.row([(1, name) for name in runs], high=1)
                for label, name in zip(labels, runs, strict=True):
                    self.row([*self.gross[label, t], (-model["hubs"][label[0]][label[2:]]["max"], name)], high=0)
        self.totals = {name: self.account(fields) for name, fields in model["accounts"].items()}

    def var(self, name, low=0.0, high=math.inf, whole=False):
        self.limits[name] = (low, high)
        self.whole |= {name} if whole else set()
        return name

    def row(self, terms, low=-math.inf, high=math.inf):
        self.rows.append((terms, low, high))

    def pay(self, terms, price):
        for coefficient, name in terms:
            self.linear[name] += coefficient * price

    @staticmethod
    def at(value, t):
        return value[t] if isinstance(value, list) else value

    def size(self, label, fields, most):
        """Return the size's variable, which is fixed unless it is optimised."""
        names = ("capacity_price", "min_capacity", "existing", "unit_size", "cost_curve")
        given = (fields.get(name) for name in names)
        price, least, there, unit, curve = (
            next(iter(value.values())) if value and fields.get("type") == "converter" else value for value in given
        )
        share, rate = 1.0, self.model["interest"]
        if "lifetime" in fields:
            share = (rate / (1 - (1 + rate) ** -fields["lifetime"]) + fields["upkeep"]) * self.w.sum() * self.h / 8760
        paid = self.invested[label]
        if "power_price" in fields:
            paid.append((share * fields["power_price"], self.var(("size", f"{label}.power_rating"))))
        if price is None and curve is None and "build_price" not in fields:
            self.pay(paid, 1)
            return self.var(("rating", label), most, most) if there is None else self.var(("size", label), there, there)
        size, new, there = self.var(("size", label), 0, most), self.var(("new", label)), there or 0
        self.row([(1, size), (-1, new), (-1, self.var(("inherited", label), 0, 0))], there, there)
        paid.append((share * (price or 0), new))
        if unit:
            self.row([(1, new), (-unit, self.var(("units", label), 0, math.inf, whole=True))], 0, 0)
        if curve:
            points = [(0, 0), *sorted(curve.items())]
            ends = self.on_segments(("cost", label), len(curve), required=True)
            self.row([(-1, new), *((points[point][0], name) for point, name in ends)], 0, 0)
            paid += [(share * points[point][1], name) for point, name in ends]
        if "build_price" in fields or least or fields.get("on_before") not in (None, "cyclic") or "max_down" in fields:
            built, is_whole = self.var(("built", label), 0, 1, whole=True), price is None and not (curve or unit)
            paid.append((share * fields.get("build_price", 0), built))
            self.row([(1, new), (there - most, built)], high=0)
            self.row([(1, new), (-(most - there if is_whole else least or 0), built)], low=0)
            if "power_price" in fields:
                self.row([(1, ("size", f"{label}.power_rating")), (-NO_LIMIT, built)], high=0)
            if not there:
                self.row([(1, self.var(("present", label), 0, 1)), (-1, built)], 0, 0)
        self.pay(paid, 1)
        return size

    def on_segments(self, name, count, required=False):
        """Return (point, weight) pairs that lie on one of so many segments, or else are all 0."""
        chosen = [self.var(("segment", *name, k), 0, 1, whole=True) for k in range(count)]
        self.row([(1, name) for name in chosen], float(required), 1)
        ends = [(k + end, self.var(("end", *name, k, end))) for k in range(count) for end in range(2)]
        for k in range(count):
            self.row([(1, ends[2 * k][1]), (1, ends[2 * k + 1][1]), (-1, chosen[k])], 0, 0)
        return ends

    def load(self, label, fields):
        day = round(24 / self.h)
        for t in self.steps:
            demand = self.var((label, t), fields["flow"][t], fields["flow"][t])
            self.flows[f"{label}.{fields['carrier']}", t] = [(-1, demand)]
            if "shift" in fields:  # of one step
                early, later = self.var(("early", label, t // day), 0, 1, whole=True), t - t % day + (t + 1) % day
                self.flows[f"{label}.{fields['carrier']}", t].append((fields["flow"][t] - fields["flow"][later], early))

    def exchange(self, label, fields):
        sign = 1 if fields["type"] == "import" else -1
        size = self.size(label, fields, fields["max"]) if "max" in fields else None
        for t in self.steps:
            flow = self.var((label, t))
            self.flows[f"{label}.{fields['carrier']}", t], self.gross[label, t] = [(sign, flow)], [(1, flow)]
            self.pay([(sign, flow)], self.w[t] * self.h * self.at(fields["price"], t))
            self.square[flow] += self.w[t] * self.h * fields.get("quadratic_price", 0)
            if size:
                self.row([(1, flow), (-self.at(fields.get("availability", 1), t), size)], high=0)
            weight = self.at(fields.get("peak_weight", 1), t)
            if "peak_period" in fields:  # each step is a span of its own
                self.pay([(weight, flow)], self.w[t] * fields["peak_price"])
            elif "peak_price" in fields:
                self.linear[self.var(("peak", label))] = fields["peak_price"]
                self.row([(weight, flow), (-1, ("peak", label))], high=0)

    def converter(self, label, fields):
        if "curve" in fields:
            return self.curved(label, fields["curve"])
        carrier = next(iter(fields["outputs"]))
        most = min(fields["max"].get(carrier, NO_LIMIT), NO_LIMIT)
        size, wear = self.size(label, fields, most), self.model["accounts"].get("wear", {})
        rules = {"min_load", "start_price", "min_up", "min_down", "running_price", "part_load"}
        rules |= {"stop_price", "max_up", "max_down"}
        switched = rules & fields.keys() or any(label in wear.get(kind, {}) for kind in ("running", "starts"))
        for t in self.steps:
            activity, share = self.var((label, t)), self.at(fields.get("availability", 1), t)
            for sign, side in ((-1, "inputs"), (1, "outputs")):
                for name, coefficient in fields[side].items():
                    self.flows[f"{label}.{name}", t] = [(sign * self.at(coefficient, t), activity)]
            output = self.flows[f"{label}.{carrier}", t]
            self.pay([(1, activity)], self.w[t] * self.h * self.at(fields.get("price", 0), t))
            self.square[activity] += self.w[t] * self.h * fields.get("quadratic_price", 0)
            self.row([*output, (-share, size)], high=0)
            if "min" in fields and share:
                self.row(output, low=fields["min"][carrier])
            if "ramp" in fields and t % self.length:
                before = [(-value, name) for value, name in self.flows[f"{label}.{carrier}", t - 1]]
                self.row(output + before, -fields["ramp"][carrier] * self.h, fields["ramp"][carrier] * self.h)
            if switched:
                on, least = self.var(("on", label, t), 0, 1 if share else 0, whole=True), fields.get("min_load", 0)
                self.row([*output, (-most, on)], high=0)
                self.row([*output, (-least, size), (-least * most, on)], low=-least * most)
                if ("present", label) in self.limits:
                    self.row([(1, on), (-1, ("present", label))], high=0)
                self.pay([(1, on)], self.w[t] * self.h * fields.get("running_price", 0))
            if "part_load" in fields:
                idle, slope = fields["part_load"]["gas"]
                self.flows[f"{label}.gas", t] = [(-slope, activity), (-idle * most / output[0][0], on)]
        if switched:
            self.switch(label, fields)

    def switch(self, label, fields):
        """A rule of two steps binds the step after each change, and the first step after one step in a state."""
        past = fields.get("on_before")
        there = ("present", label) if ("present", label) in self.limits else self.var(("there", label), 1, 1)
        earlier = there if past and past != "cyclic" else self.var(("was", label), 0, 0)
        for t in self.steps:
            first, on = t - t % self.length, ("on", label, t)
            before = (
                ("on", label, t - 1)
                if t > first
                else ("on", label, first + self.length - 1)
                if past == "cyclic"
                else earlier
            )
            start = self.var(("start", label, t), 0, 1)
            self.row([(1, start), (-1, on), (1, before)], low=0)
            self.pay([(1, start)], self.w[t] * fields.get("start_price", 0))
            self.row([(1, stop := self.var(("stop", label, t), 0, 1)), (1, on), (-1, before)], low=0)
            self.pay([(1, stop)], self.w[t] * fields.get("stop_price", 0))
            # A longest run or pause is one step.
            if "max_up" in fields:
                self.row([(1, on), (1, before)], high=1)
            if "max_down" in fields and self.limits[on][1] and (t > first or past or "off_before" in fields):
                self.row([(1, on), (1, before), (-1, there)], low=0)
            if t + 1 < first + self.length or past == "cyclic":
                after = ("on", label, first + (t + 1) % self.length)
                if "min_up" in fields and self.limits[after][1]:  # an outage cuts the run short
                    self.row([(1, after), (-1, on), (1, before)], low=0)
                if "min_down" in fields:
                    self.row([(1, after), (-1, on), (1, before)], high=1)
            if t == first and "min_up" in fields and past and past != "cyclic" and self.limits[on][1]:
                self.row([(1, on), (-1, there)], low=0)
            if t == first and "min_down" in fields and "off_before" in fields:
                self.row([(1, on)], high=0)

    def curved(self, label, curve):
        for t in self.steps:
            ends = self.on_segments((label, t), 2)
            for sign, side in ((-1, "inputs"), (1, "outputs")):
                for carrier, points in curve[side].items():
                    self.flows[f"{label}.{carrier}", t] = [(sign * points[p], name) for p, name in ends]

    def storage(self, label, fields):
        most, gained = fields["capacity"], {}
        size = self.size(label, fields, most)
        for t in self.steps:
            charge, discharge = (
                self.var(("in", label, t), 0, fields.get("max_charge", math.inf)),
                self.var(("out", label, t)),
            )
            self.flows[f"{label}.{fields['carrier']}", t] = [(-1, charge), (1, discharge)]
            self.gross[label, t] = [(1, charge), (1, discharge)]
            self.pay(self.gross[label, t], self.w[t] * self.h * fields.get("throughput_price", 0))
            efficiency = fields.get("charge_efficiency", 1)
            gained[t] = [(self.h * efficiency, charge), (-self.h / fields.get("discharge_efficiency", 1), discharge)]
            if "quadratic_spill_price" in fields:
                spill = self.var(("spill", label, t))
                self.row([(1, spill), (-1, charge)], high=0)
                self.square[spill] += self.w[t] * self.h * fields["quadratic_spill_price"]
                gained[t].append((-self.h * efficiency, spill))
            for flow in (charge, discharge) if "duration" in fields else ():
                self.row([(fields["duration"], flow), (-1, size)], high=0)
            for flow in (charge, discharge) if "power_price" in fields else ():
                self.row([(1, flow), (-1, ("size", f"{label}.power_rating"))], high=0)
            if fields.get("exclusive"):
                charging = self.var(("charging", label, t), 0, 1, whole=True)
                self.row(
                    [(1, charge), (-(NO_LIMIT if "quadratic_spill_price" in fields else 5 * most), charging)], high=0
                )
                self.row([(1, discharge), (5 * most, charging)], high=5 * most)
        periods = np.reshape(self.steps, (-1, self.length))
        runs = [periods[self.order].ravel()] if fields.get("linked") else periods
        initial, kept = fields.get("initial", 0), (1 - fields.get("standing_loss", 0)) ** self.h
        for number, run in enumerate(runs):
            levels = [self.var(("level", label, number, place)) for place in range(len(run))]
            start = levels[-1] if initial == "cyclic" else self.var(("initial", label), initial, initial)
            if "initial_share" in fields:
                self.row([(1, start := self.var(("initial", label))), (-fields["initial_share"], size)], 0, 0)
            self.pay([(-1, levels[-1])], fields.get("end_value", 0) * (1 if fields.get("linked") else self.w[run[0]]))
            self.row([(1, start), (-1, size)], high=0)
            self.row([(1, levels[-1])], low=fields.get("final", 0))
            for t, before, level in zip(run, [start, *levels], levels, strict=False):
                self.row([(-1, level), (kept, before), *gained[t]], 0, 0)
                if "quadratic_spill_price" in fields and not fields.get("linked"):
                    self.spilling[label, t] = [(1, level)]
                self.row([(1, level), (-fields.get("max_level", 1), size)], high=0)
                self.row([(1, level), (-fields.get("min_level", 0), size)], low=0)

    def network(self, name, fields):
        port = fields["ports"]["a"] if isinstance(fields["ports"]["a"], dict) else {}
        size = self.size(name, fields, NO_LIMIT if port else fields["ports"]["a"] or NO_LIMIT)
        for t in self.steps:
            pool = []
            for hub in fields["ports"]:
                taken = self.var(("taken", name, hub, t))
                given = self.var(("given", name, hub, t), 0, math.inf if hub in fields.get("sources", [hub]) else 0)
                self.flows[f"{hub}.{name}.{fields['carrier']}", t] = [(1, taken), (-1, given)]
                pool += [(1 + fields.get("loss", 0), taken), (-1, given)]
                if port and hub == "a":
                    self.row([(1, given)], high=port["inject"])
                for flow in (taken, given):
                    self.row([(1, flow), (-1, size)], high=0)
            self.row(pool, 0, 0)

    def account(self, fields):
        terms = [(factor, ("size", label)) for label, factor in fields.get("sizes", {}).items()]
        for t in self.steps:
            for label, factor in fields.get("flows", {}).items():
                terms += [(self.w[t] * self.h * self.at(factor, t), name) for _, name in self.gross[label, t]]
            terms += [(self.w[t] * self.h * f, ("on", label, t)) for label, f in fields.get("running", {}).items()]
            terms += [(self.w[t] * f, ("start", label, t)) for label, f in fields.get("starts", {}).items()]
        self.row(terms, high=fields.get("max", math.inf))
        self.pay(terms, fields.get("price", 0))
        return terms

    def cheapest(self):
        """Return the least cost of an answer that holds when looked at closely, or None if no solver finds one."""
        costs = []
        quadratic = any(self.square.values())
        routes = [("SCIP", "CLARABEL"), ("SCIP", "HIGHS")] if quadratic else [("HIGHS", "HIGHS"), ("SCIP", "HIGHS")]
        for solver, then in routes:
            if (x := self._solve(self.rows, solver)) is not None:
                x = self._solve(self.rows, then, fixed=x)
            if x is not None:
                A, low, high = self._matrix(self.rows)
                missed = np.maximum(np.maximum(low - A @ x, A @ x - high), 0)
                if (missed <= 1e-9 * (1 + abs(A) @ abs(x))).all():  # and what it misses is paid for as lost load
                    costs.append(self.cost(x) + 4e6 * self.w.max() * self.h * missed.sum())
            if costs:
                return min(costs)
        return None

    def cost_of(self, result):
        """Return what a result's flows, switches and sizes cost here, or None if they break a rule."""
        rows, flows = list(self.rows), result["flow"].to_pandas()
        faint = 1e-6 * min(1, abs(flows.loc[:, result["kind"].values == "load"]).max().min())  # of the least load

        def pin(terms, value, size):
            rows.append((terms, value - 2e-7 * size - faint, value + 2e-7 * size + faint))

        beside = abs(flows).max().groupby([result["hub"].values, result["carrier"].values]).transform("max")
        for (port, t), terms in self.flows.items():
            pin(terms, flows[port][t], abs(flows[port]).max() + 1e-3 * beside[port])
        for (label, t), terms in self.spilling.items():
            levels = result["level"].sel(storage=label).values
            pin(terms, levels[t], levels.max())
        for label, size in result["capacity"].to_series().items():
            pin([(1, ("size", label))], size, size)
        for (t, label), on in result["on"].to_series().items():
            if ("on", label, t) in self.limits:
                rows.append(([(1, ("on", label, t))], on, on))
        found = (self._solve(rows, "HIGHS", squares=False, presolve=presolve) for presolve in ("off", "on"))
        if (x := next((x for x in found if x is not None), None)) is None:
            return None
        # A linked store's levels are not pinned, so its flows leave its spill open: take the cheapest.
        if any(name[0] == "spill" and name[1:] not in self.spilling for name in self.limits):
            x = x if (cheapest := self._solve(rows, "CLARABEL", fixed=x)) is None else cheapest
        for place, name in enumerate(self.limits):
            if (ports := [port for port in flows if port.startswith(f"{name[0]}.")]) and len(ports) == 1:
                x[place] = abs(flows[ports[0]][name[1]])
        return self.cost(x)

    def cost(self, x):
        return sum(self.linear[name] * v + self.square[name] * v**2 for name, v in zip(self.limits, x, strict=True))

    def _matrix(self, rows):
        place = {name: number for number, name in enumerate(self.limits)}
        entries = [(value, number, place[name]) for number, row in enumerate(rows) for value, name in row[0]]
        values, *cells = zip(*entries, strict=True)
        return sparse.csr_array((values, cells), shape=(len(rows), len(place))), *np.array([row[1:] for row in rows]).T

    def _solve(self, rows, solver, fixed=None, squares=True, presolve="on"):
        A, low, high = self._matrix(rows)
        lower, upper = np.array(list(self.limits.values()), float).T
        whole = np.array([name in self.whole for name in self.limits])
        if fixed is not None:
            lower, upper = np.where(whole, np.round(fixed), lower), np.where(whole, np.round(fixed), upper)
        x = cp.Variable(len(lower), bounds=[lower, upper])
        linear, square = (np.array([prices[name] for name in self.limits]) for prices in (self.linear, self.square))
        cost = linear @ x + (square[square > 0] @ cp.square(x[square > 0]) if squares and square.any() else 0)
        equal = low == high
        above, below = np.isfinite(low) & ~equal, np.isfinite(high) & ~equal
        rules = [A[equal] @ x == low[equal], A[above] @ x >= low[above], A[below] @ x <= high[below]]
        rules += [x[whole] == cp.Variable(whole.sum(), integer=True)] if whole.any() and fixed is None else []
        tight = dict.fromkeys(("primal_feasibility_tolerance", "mip_feasibility_tolerance", "mip_rel_gap"), 1e-9)
        settings = {
            "HIGHS": tight | {"presolve": presolve, "time_limit": 5.0},
            "SCIP": {"scip_params": {"limits/time": 2, "limits/gap": 1e-7}},
            "CLARABEL": dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-13),
        }
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                cp.Problem(cp.Minimize(cost), [rule for rule in rules if rule.size]).solve(solver, **settings[solver])
        except Exception:  # PySCIPOpt raises nothing narrower
            return None
        return None if x.value is None else np.clip(x.value, lower, upper)


class Futures(Plain):
    """One plain model for each year and scenario, joined as the manual says. Only `cheapest` is meant for use."""

    def __init__(self, model):
        self.limits, self.whole, self.rows = {}, set(), []
        self.linear, self.square = defaultdict(float), defaultdict(float)
        years, scenarios = model.get("years") or {0: {}}, model.get("scenarios") or {"": {"probability": 1}}
        risk, ends = model.get("risk", {"weight": 0, "tail": 1}), [*list(years)[1:], model.get("end_year", 1)]
        self.pay([(1, threshold := self.var("threshold", -math.inf))], risk["weight"])
        for scenario, own in scenarios.items():
            cost, plains = [], {}
            for year, end in zip(years, ends, strict=True):
                plain = plains[year] = Plain(changed(changed(model, years[year].get("changes")), own.get("changes")))
                self.w, self.h = plain.w, plain.h
                worth = sum((1 + model["interest"]) ** (min(years) - each) for each in range(year, end))

                def named(terms, year=year, scenario=scenario):
                    return [(value, (scenario, year, name)) for value, name in terms]

                for name, limits in plain.limits.items():
                    self.var((scenario, year, name), *limits, name in plain.whole)
                    self.square[scenario, year, name] = own["probability"] * worth * plain.square[name]
                self.rows += [(named(terms), low, high) for terms, low, high in plain.rows]
                cost += named((worth * price, name) for name, price in plain.linear.items())
                for name in plain.limits:
                    if name[0] in ("new", "built") or name[0] == "size" and name[1].endswith("rating"):
                        self.row([*named([(1, name)]), (-1, (next(iter(scenarios)), year, name))], 0, 0)
                    if name[0] == "inherited":
                        life = (
                            model["hubs"][name[1][0]][name[1][2:]].get("lifetime", math.inf)
                            if "." in name[1]
                            else math.inf
                        )
                        alive = [built for built in plains if built < year < built + life]
                        self.row(
                            [
                                (-1, self.var((scenario, year, name))),
                                *((1, (scenario, v, ("new", name[1]))) for v in alive),
                            ],
                            0,
                            0,
                        )
                        cost += [
                            (worth * price, (scenario, v, paid))
                            for v in alive
                            for price, paid in plains[v].invested[name[1]]
                        ]
            self.pay(cost, (1 - risk["weight"]) * own["probability"])
            self.pay(
                [(1, excess := self.var(("excess", scenario)))], risk["weight"] * own["probability"] / risk["tail"]
            )
            if risk["weight"]:
                self.row([*cost, (-1, threshold), (-1, excess)], high=0)


def changed(model, changes):
    model = deepcopy(model)
    for key, value in (changes or {}).items():
        *path, last = key.split(".")
        node = reduce(dict.__getitem__, path, model)
        node.pop(last) if value is None else node.update({last: value})
    return model
