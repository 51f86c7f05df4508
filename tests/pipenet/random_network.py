"""Random networks of every kind of element, and a second statement of their laws to check a result against.

Units are cfs and feet. A tree of links that can pass any flow forward reaches every junction from a reservoir, so a
solution exists unless `hostile` lets any link into the tree.
"""

import bisect
import csv
import math
import random
from dataclasses import dataclass, field

PSI = 0.4333  # per foot
HEAD_TOLERANCE, FLOW_TOLERANCE = 1e-3, 2e-5
IN_TREE = ["PIPE"] * 14 + ["CV", "CV", "PRV", "PRV", "PUMP", "TCV", "PCV", "GPV", "PBV"]
ANYWHERE = [*IN_TREE, "CV", "CV", "PSV", "PSV", "FCV", "FCV", "POWER"]


@dataclass
class Junction:
    elevation: float
    demand: float
    emitter: float


@dataclass
class Link:
    kind: str
    start: str
    end: str
    diameter: float  # feet
    minor: float
    length: float = 0
    roughness: float = 0
    setting: float = 0  # of a pump, its speed
    curve: list = field(default_factory=list)
    leak: tuple = (0, 0)
    closed: range = range(0)  # hours


class Network:
    def __init__(self, seed, size=30, hours=0, hostile=False):
        self.rng = rng = random.Random(seed)
        self.hours = hours
        self.headloss = rng.choice(["H-W", "H-W", "D-W", "C-M"])
        self.pressure_driven = rng.choice([None, None, (10, 40, 0.5), (0, 0.1, 0.5), (20, 90, 1.3)])
        self.emitter_exponent, self.backflow = rng.choice([0.5, 0.5, 1, 1.2]), rng.random() < 0.5
        self.pattern = [1, *(rng.choice([0, 0.3, 0.8, 1, 1.2, 2]) for _ in range(hours))]
        self.reservoirs = {f"R{i}": rng.uniform(200, 330) for i in range(rng.randint(1, 3))}
        self.tanks = {f"T{i}": (rng.uniform(150, 300), rng.choice([0, 10, 20])) for i in range(rng.randint(0, 2))}
        self.junctions, self.links = {}, {}
        reached = list(self.reservoirs)
        for j in range(size):
            demand = rng.choice([0, 1, 1]) * 10 ** rng.uniform(-2.5, -0.5) * (-1 if hostile and j % 10 == 9 else 1)
            emitter = 10 ** rng.uniform(-4, -2) if rng.random() < 0.1 else 0
            self.junctions[f"J{j}"] = Junction(rng.uniform(0, 170), demand, emitter)
            self.add_link(ANYWHERE if hostile else IN_TREE, rng.choice(reached[-6:]), f"J{j}", hostile)
            reached.append(f"J{j}")
        for _ in range(rng.randint(0, size // 2)):
            first = rng.randrange(len(reached) - 1)
            ends = [reached[first], rng.choice(reached[first + 1 : first + 12])]
            rng.shuffle(ends)
            self.add_link(ANYWHERE, *ends, True)
        for name in [*self.tanks, *self.reservoirs]:
            self.add_link(["PIPE"], *rng.sample([name, rng.choice(list(self.junctions))], 2), True)

    def add_link(self, kinds, start, end, may_close):
        rng = self.rng
        kind = rng.choice(kinds)
        link = Link(kind, start, end, rng.choice([4, 6, 8, 12, 24]) / 12, rng.choice([0, 0, 0.5, 8]))
        if kind in ("PIPE", "CV"):
            link.length = 10 ** rng.uniform(1, 3.7)
            link.roughness = {"H-W": 120, "D-W": 0.5, "C-M": 0.012}[self.headloss] * rng.uniform(0.7, 1.2)
            if rng.random() < 0.1:
                link.leak = rng.choice([(2, 0), (0, 0.02), (1, 0.01)])
        elif kind in ("PUMP", "POWER"):
            flow, head = rng.uniform(0.5, 3), rng.uniform(20, 120)
            shapes = [[(0, 1.3), (1, 1), (2, rng.uniform(0, 0.6))], [(0.3, 1.2), (1, 1), (1.5, 0.7), (2, 0.1)]]
            link.curve = [(flow * x, head * y) for x, y in rng.choice(shapes)]
            link.setting, link.length = rng.choice([1, 1, 0.8, 1.1]), flow * head / 8.814  # its horsepower
        elif kind == "GPV":
            link.curve = [(0, rng.choice([0, 6])), (0.5, 8), (2, rng.uniform(10, 60))]
        else:
            limits = {"PRV": (20, 100), "PSV": (20, 100), "FCV": (0, 1), "TCV": (0, 200), "PBV": (1, 9), "PCV": (5, 99)}
            link.setting = rng.uniform(*limits[kind])
            if may_close:  # else a loop of valves could have next to no resistance
                link.minor = max(link.minor, 3)
        if may_close and kind != "CV" and rng.random() < 0.25:
            first = rng.randint(0, self.hours)
            link.closed = range(first, rng.randint(first, self.hours) + 1)
        self.links[f"L{len(self.links)}"] = link

    def text(self):
        lines = ["[JUNCTIONS]", *(f"{name} {j.elevation} {j.demand}" for name, j in self.junctions.items())]
        lines += ["[EMITTERS]", *(f"{name} {j.emitter}" for name, j in self.junctions.items())]
        lines += ["[RESERVOIRS]", *(f"{name} {head}" for name, head in self.reservoirs.items())]
        lines += ["[TANKS]", *(f"{name} {floor} {level} 0 20 60" for name, (floor, level) in self.tanks.items())]
        for name, link in self.links.items():
            lines += link_lines(name, link)
        lines += ["[PATTERNS]", *(f"1 {factor}" for factor in self.pattern), "[TIMES]", f"DURATION {self.hours}"]
        lines += ["[OPTIONS]", "UNITS CFS", f"HEADLOSS {self.headloss}", f"EMITTER EXPONENT {self.emitter_exponent}"]
        lines += [f"BACKFLOW ALLOWED {'YES' if self.backflow else 'NO'}"]
        if self.pressure_driven:
            keys = ("MINIMUM PRESSURE", "REQUIRED PRESSURE", "PRESSURE EXPONENT")
            lines += ["DEMAND MODEL PDA", *(f"{key} {x}" for key, x in zip(keys, self.pressure_driven, strict=True))]
        return "\n".join(lines) + "\n"

    def faults(self, path):
        """Yield whatever in a result file breaks a law."""
        steps = {}
        with open(path, newline="") as file:
            for time, _, name, quantity, value in list(csv.reader(file))[1:]:
                steps.setdefault(int(time), {})[name, quantity] = value if quantity == "status" else float(value)
        for time, values in steps.items():
            inflow = dict.fromkeys([*self.junctions, *self.reservoirs, *self.tanks], 0)
            for name, link in self.links.items():
                inflow[link.start] -= values[name, "flow"]
                inflow[link.end] += values[name, "flow"]
                if not self.link_holds(name, time // 3600, values):
                    yield f"{time} s: {link.kind} {name} breaks its law"
            for name, flow in inflow.items():
                if abs(flow - values[name, "demand"]) > FLOW_TOLERANCE:
                    yield f"{time} s: {name} does not balance"
            for name in self.junctions:
                head = values[name, "head"]
                least, most = (self.outflow(name, time // 3600, head + s * HEAD_TOLERANCE) for s in (-1, 1))
                if not least - FLOW_TOLERANCE <= inflow[name] <= most + FLOW_TOLERANCE:
                    yield f"{time} s: {name} gives {inflow[name]}, not {least}"

    def outflow(self, name, hour, head):
        junction = self.junctions[name]
        p, flow = head - junction.elevation, junction.demand * self.pattern[hour]
        if self.pressure_driven and flow > 0:
            least, required, exponent = self.pressure_driven
            flow *= min(max((p * PSI - least) / (required - least), 0), 1) ** exponent
        if p > 0 or self.backflow:
            flow += math.copysign(junction.emitter * abs(p * PSI) ** self.emitter_exponent, p)
        for link in self.links.values():
            if p > 0 and any(link.leak) and name in (link.start, link.end):
                share = link.length / 100 / ((link.start in self.junctions) + (link.end in self.junctions))
                flow += share * 4.8149766e-6 * (link.leak[0] / 0.3048**2 + link.leak[1] * p / 0.3048) * math.sqrt(p)
        return flow

    def blocked(self, source, sink, values):
        """Whether an empty or a full tank forbids a flow."""
        level = {name: values[name, "head"] - floor for name, (floor, _) in self.tanks.items()}
        return level.get(source, 1) < 1e-6 or level.get(sink, 1) > 20 - 1e-6

    def link_holds(self, name, hour, values):
        link, q, status = self.links[name], values[name, "flow"], values[name, "status"]
        if hour in link.closed or (link.kind == "POWER" and q == 0):
            return q == 0 and status == "closed"
        lower, upper = -math.inf, link.setting if link.kind == "FCV" else math.inf
        if link.kind in ("CV", "PUMP", "POWER", "PRV", "PSV") or self.blocked(link.end, link.start, values):
            lower = 0
        if self.blocked(link.start, link.end, values):
            upper = 0
        start, end = values[link.start, "head"], values[link.end, "head"]
        least, most = (self.loss(link, q + s * FLOW_TOLERANCE) - (start - end) for s in (-1, 1))
        if link.kind in ("PRV", "PSV"):
            held = link.end if link.kind == "PRV" else link.start
            floor = self.junctions[held].elevation if held in self.junctions else self.reservoirs[held]
            beyond = (values[held, "head"] - floor - link.setting / PSI) * (1 if link.kind == "PRV" else -1)
            if (status == "active" and abs(beyond) > HEAD_TOLERANCE) or (status == "open" and most < -HEAD_TOLERANCE):
                return False
            least, most = max(least, beyond), max(most, beyond)
        return (
            lower <= q <= upper + FLOW_TOLERANCE
            and (q == 0 or status != "closed")
            and (least <= HEAD_TOLERANCE or q - lower <= FLOW_TOLERANCE)
            and (most >= -HEAD_TOLERANCE or upper - q <= FLOW_TOLERANCE)
        )

    def loss(self, link, q):
        if link.kind == "POWER":
            return -8.814 * link.length * link.setting**3 / max(q, 1e-12)
        if link.kind == "PUMP":
            return -(link.setting**2) * pump_head(link.curve, max(q, 0) / link.setting)
        if link.kind == "GPV":
            return math.copysign(interpolate(link.curve, abs(q)), q)
        coefficient = link.setting if link.kind == "TCV" else link.minor
        if link.kind == "PCV":
            coefficient /= (link.setting / 100) ** 2
        minor = 0.02517 * coefficient * q * abs(q) / link.diameter**4
        if link.kind == "PBV":
            return minor if abs(minor) > link.setting / PSI else link.setting / PSI
        return minor + math.copysign(friction_loss(self.headloss, link, abs(q)), q) if link.length and q else minor


def link_lines(name, link):
    ends, inches = f"{name} {link.start} {link.end}", link.diameter * 12
    lines = ["[CURVES]", *(f"C{name} {x} {y}" for x, y in link.curve)]
    if link.kind in ("PIPE", "CV"):
        lines += [
            "[PIPES]",
            f"{ends} {link.length} {inches} {link.roughness} {link.minor}" + " CV" * (link.kind == "CV"),
        ]
        lines += ["[LEAKAGE]", f"{name} {link.leak[0]} {link.leak[1]}"] * any(link.leak)
    elif link.kind in ("PUMP", "POWER"):
        law = f"HEAD C{name}" if link.kind == "PUMP" else f"POWER {link.length}"
        lines += ["[PUMPS]", f"{ends} {law} SPEED {link.setting}"]
    else:
        lines += ["[VALVES]", f"{ends} {inches} {link.kind} {f'C{name}' if link.curve else link.setting} {link.minor}"]
    if link.closed:
        lines += ["[CONTROLS]", f"LINK {name} CLOSED AT TIME {link.closed.start}"]
        lines += [f"LINK {name} {link.setting or 'OPEN'} AT TIME {link.closed.stop}"]
    return lines


def interpolate(points, x):
    after = bisect.bisect(points, (x,), 1, len(points) - 1)
    (x0, y0), (x1, y1) = points[after - 1 : after + 1]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def pump_head(points, q):
    if len(points) != 3:
        return min(interpolate(points, q), points[0][1])
    (_, h0), (q1, h1), (q2, h2) = points
    return h0 - (h0 - h1) * (q / q1) ** (math.log((h0 - h2) / (h0 - h1)) / math.log(q2 / q1))


def friction_loss(formula, pipe, q):
    d, velocity = pipe.diameter, q / (math.pi * pipe.diameter**2 / 4)
    if formula == "H-W":
        return 4.727 * pipe.length * (q / pipe.roughness) ** 1.852 / d**4.871
    if formula == "C-M":
        return pipe.length * (pipe.roughness * velocity / 1.49) ** 2 * (d / 4) ** -1.333

    def turbulent(reynolds):
        return 0.25 / math.log10(pipe.roughness / 1000 / (3.7 * d) + 5.74 / reynolds**0.9) ** 2

    reynolds = velocity * d / 1.1e-5
    if reynolds <= 2000:
        f = 64 / reynolds
    elif reynolds >= 4000:
        f = turbulent(reynolds)
    else:  # Hermite's basis, with the turbulent slope by differences
        t, slope = reynolds / 2000 - 1, 1000 * (turbulent(4001) - turbulent(3999))
        f = (1 - t) ** 2 * 0.032 * (1 + t) + t**2 * ((3 - 2 * t) * turbulent(4000) + (t - 1) * slope)
    return f * pipe.length / d * velocity**2 / 64.4
