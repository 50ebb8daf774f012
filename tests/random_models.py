"""Seeded model files that mix every feature, with loads from 1 W to 100 MW and penalties up to 1e6."""

import numpy as np

CARRIERS = {"electricity": "kW", "heat": "kW", "gas": "kW"}


class Draw:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.time = {"step": self.pick("15min", "1h", "2h"), "steps": self.pick(2, 4, 4, 6)}
        self.time |= self.pick({}, {}, {"weights": [1, self.pick(3, 275)]}, {"order": [0, 1, 1, 0, 1]})
        self.steps, self.hours = self.time["steps"], {"15min": 0.25, "1h": 1, "2h": 2}[self.time["step"]]
        self.quadratic, self.switched, self.designed = self.chance(0.25), self.chance(0.6), self.chance(0.5)
        self.spread = self.pick(0.5, 8, 8, 8)

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def between(self, low, high):
        return float(f"{self.random.uniform(low, high):.3g}")

    def series(self, low, high):
        return [self.between(low, high) for _ in range(self.steps)]

    def size(self):
        return float(f"{10 ** self.random.uniform(5 - self.spread, 5):.3g}")

    def some(self, share, **fields):
        return {name: value for name, value in fields.items() if self.chance(share)}

    def sizing(self, most, carrier=None):
        if not (self.designed and self.chance(0.5)):
            return {}

        def keyed(value):
            return {carrier: value} if carrier else value

        fields = {"capacity_price": keyed(self.between(0.001, 0.2))}
        if self.switched:
            fields |= self.some(0.3, build_price=self.between(0, 0.05) * most, min_capacity=keyed(0.4 * most))
            if "build_price" in fields and self.chance(0.3):
                del fields["capacity_price"]
        return fields | ({"lifetime": 0.002, "upkeep": 0.02} if self.chance(0.3) else {})

    def exchange(self, kind, carrier, low, high):
        most = self.size()
        fields = {"type": kind, "carrier": carrier, "price": self.series(low, high), "max": most}
        if self.quadratic and self.chance(0.5):
            fields["quadratic_price"] = self.between(0.01, 0.1) / most
        if self.designed and self.chance(0.3):
            fields |= {"peak_price": self.between(0, 0.3)} | self.some(0.5, peak_period=self.time["step"])
        return fields | self.some(0.3, availability=self.series(0, 1)) | self.sizing(most)

    def converter(self, inputs, outputs):
        most, carrier = self.size(), next(iter(outputs))
        fields = {"type": "converter", "inputs": inputs, "outputs": outputs, "max": {carrier: most}}
        fields |= self.sizing(most, carrier) | self.some(0.2, price=self.series(0, 0.02))
        fields |= self.some(0.15, ramp={carrier: self.between(0.6, 2) * most / self.hours})
        fields |= self.some(0.2, availability=[self.pick(0, 0.7, 1, 1) for _ in range(self.steps)])
        if self.quadratic and self.chance(0.5):
            fields["quadratic_price"] = self.between(0.001, 0.03) / most
        if not (self.switched and self.chance(0.8)):
            return fields | self.some(0.1, min={carrier: 0.1 * most})
        worth = most * self.hours
        fields |= self.some(0.6, min_load=self.between(0.1, 0.6), start_price=self.between(0, 0.05) * worth)
        fields |= self.some(0.25, min_up=2 * self.hours, min_down=2 * self.hours, running_price=0.005 * most)
        fields |= self.pick({}, {}, {"on_before": self.hours}, {"off_before": self.hours}, {"on_before": "cyclic"})
        is_fixed = not {"capacity_price", "build_price", "min_capacity"} & fields.keys()
        if is_fixed and "min_load" not in fields and self.chance(0.3):
            fields["max"] = self.pick({}, {carrier: 1e12})
            fields.pop("availability", None)
        elif is_fixed and "gas" in inputs and self.chance(0.2):
            fields["part_load"] = {"gas": [0.1, 0.9]}
        return fields

    def storage(self, carrier):
        most = self.size()
        fields = {"type": "storage", "carrier": carrier, "capacity": most} | self.sizing(most)
        fields |= self.some(0.5, charge_efficiency=0.9, discharge_efficiency=0.8, standing_loss=0.02)
        fields |= self.some(0.25, max_charge=0.4 * most, duration=2, throughput_price=0.001, max_level=0.9)
        fields |= self.pick({}, {"initial": "cyclic"}, {"initial": 0.3 * most})
        fields |= self.some(0.15, min_level=0.01, final=0.01 * most)
        fields |= self.some(0.6 * ("order" in self.time), linked=True) | self.some(0.4 * self.switched, exclusive=True)
        if self.quadratic and fields.get("exclusive") and self.chance(0.5):
            fields["quadratic_spill_price"] = 0.01 / most
        return fields

    def hub(self):
        hub = {"gas": {"type": "import", "carrier": "gas", "price": self.series(0.02, 0.05)}}
        penalty = self.pick(10, 1e4, 1e6)
        for carrier in ("electricity", "heat"):
            load = self.size()
            hub[f"{carrier}_load"] = {"type": "load", "carrier": carrier, "flow": self.series(0.1 * load, load)}
            hub[f"lost_{carrier}"] = {"type": "import", "carrier": carrier, "price": penalty}
            hub[f"spare_{carrier}"] = {"type": "export", "carrier": carrier, "price": self.pick(0, 0, -penalty)}
            hub |= self.some(0.7, **{f"dear_{carrier}": {"type": "import", "carrier": carrier, "price": 0.4}})
        size = self.size()
        points = {"inputs": {"electricity": [0.3 * size, 0.6 * size, size]}}
        points["outputs"] = {"heat": [0.8 * size, 2.1 * size, 3 * size]}
        return hub | self.some(
            0.5,
            grid=self.exchange("import", "electricity", 0.05, 0.3),
            sale=self.exchange("export", "electricity", 0.02, 0.15),
            chp=self.converter({"gas": 1}, {"electricity": self.between(0.3, 0.4), "heat": self.between(0.4, 0.5)}),
            boiler=self.converter({"gas": 1}, {"heat": self.between(0.8, 0.95)}),
            pump=self.converter({"electricity": 1}, {"heat": self.series(2, 4)}),
            tank=self.storage("heat"),
            battery=self.storage("electricity"),
            **({"curved": {"type": "converter", "curve": points}} if self.switched and self.chance(0.3) else {}),
        )


def random_model(seed):
    draw = Draw(seed)
    hubs = {name: draw.hub() for name in ("a", "b")[: draw.pick(1, 1, 2)]}
    model = {"carriers": CARRIERS, "time": draw.time, "hubs": hubs, "networks": {}, "accounts": {}, "interest": 0.05}
    for carrier in ("electricity", "heat") if len(hubs) > 1 else ():
        most = draw.size()
        network = {"carrier": carrier, "ports": {"a": most, "b": most}} | draw.sizing(most)
        model["networks"][f"{carrier}_link"] = network | draw.some(0.4, loss=0.05, sources=["a"])
    if draw.designed:
        units = [name for name in ("chp", "boiler") if name in hubs["a"]]
        flows = {"a.gas": 0.2} | ({"a.grid": draw.series(0.1, 0.5)} if "grid" in hubs["a"] else {})
        flows |= {"a.tank": 0.001} if "tank" in hubs["a"] and draw.chance(0.3) else {}
        model["accounts"]["co2"] = {"flows": flows} | draw.some(0.5, max=draw.size(), price=draw.between(0, 0.2))
        if units and draw.switched:
            wear = {"running": {f"a.{units[0]}": 1}, "starts": {f"a.{units[-1]}": 2}}
            model["accounts"]["wear"] = wear | {"max": draw.between(2, 12)}
        if sized := [name for name, fields in hubs["a"].items() if "capacity_price" in fields]:
            model["accounts"]["budget"] = {
                "sizes": {f"a.{name}": draw.between(1, 3) for name in sized},
                "max": draw.size(),
            }
    return model


def with_decisions(seed):
    """Return a random model with the further fields of a size, a switch, a peak and a store mixed in."""
    model, draw = random_model(seed), Draw([seed, 1])
    steps, hours = model["time"]["steps"], {"15min": 0.25, "1h": 1, "2h": 2}[model["time"]["step"]]
    for hub, parts in model["hubs"].items():
        for fields in parts.values():
            most, carrier = fields.get("capacity", fields.get("max")), None
            if isinstance(most, dict):
                carrier, most = next(iter(most.items()), (None, None))
            if "capacity_price" in fields:
                more = draw.some(0.35, existing=0.3 * most, unit_size=0.23 * most)
                if draw.chance(0.25):
                    price = fields.pop("capacity_price")
                    price = most * (price[carrier] if carrier else price)
                    more["cost_curve"] = {0.3 * most: draw.between(0.1, 0.6) * price, most: price}
                fields |= {name: {carrier: value} if carrier else value for name, value in more.items()}
            if "peak_price" in fields and draw.chance(0.6):
                fields["peak_weight"] = [draw.pick(0, 0.5, 1) for _ in range(steps)]
            if fields["type"] == "storage":
                fields |= draw.some(0.3, power_price=0.01)
                fields |= draw.some(0.3, initial_share=0.4) if "initial" not in fields else {}
                fields |= draw.some(0.3, end_value=0.1) if fields.get("initial") != "cyclic" else {}
            if "min_load" in fields:
                fields |= draw.some(0.4, stop_price=0.02 * most * hours)
                for least, longest in (("min_up", "max_up"), ("min_down", "max_down")):
                    fields |= draw.some(0.4, **{longest: hours}) if least not in fields and steps > 2 else {}
        if {"grid", "sale"} <= parts.keys() and draw.chance(0.6):
            model.setdefault("exclusive", []).append([f"{hub}.grid", f"{hub}.sale"])
    return model
