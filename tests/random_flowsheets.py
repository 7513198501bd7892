"""Seeded flowsheets of every built-in unit, with true values worked out here, stream by stream."""

from dataclasses import dataclass

import numpy as np

from recon_model import Flowsheet
from unit_library import Heater, HeatExchanger, Mixer, Node, Reactor, Separator, Species, Splitter

T_REF, HEAT_OF_REACTION = 298.15, -8000.0


@dataclass
class Case:
    flowsheet: Flowsheet
    truth: dict
    sigmas: dict

    def measurements(self, seed, missing=0.0, biases=0, size=(10, 30)):
        rng = np.random.default_rng([seed, 1])
        names = [name for name in self.sigmas if rng.random() >= missing]
        errors = rng.standard_normal(len(names))
        for k in rng.permutation(len(names))[:biases]:
            errors[k] += rng.choice([-1, 1]) * rng.uniform(*size)
        return {
            name: (self.truth[name] + error * self.sigmas[name], self.sigmas[name])
            for name, error in zip(names, errors, strict=True)
        }


def random_case(seed, *, species=None, energy=None, units=None, traces=False, shuffled=False):
    """`traces` adds absent species and tiny flows, which put the optimum on bounds."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([0, 2, 3, 4])) if species is None else species
    energy = bool(count and (rng.random() < 0.6 if energy is None else energy))
    width = max(count, 1)
    cp = rng.uniform([25, 0.0], [60, 0.05], (width, 2))
    state, steps, extra, loose, returns = {}, [], {}, [], []

    def h(t):
        return cp[:, 0] * (t - T_REF) + cp[:, 1] * (t * t - T_REF**2) / 2

    def heat(name):
        return state[name][0] @ h(state[name][1])

    def at_heat(flows, enthalpy):
        a, b = flows @ cp[:, 1] / 2, flows @ cp[:, 0]
        c = -(a * T_REF**2 + b * T_REF + enthalpy)
        return flows, -2 * c / (b + np.sqrt(b * b - 4 * a * c))

    def stream(t=None):
        shares = rng.dirichlet(np.full(width, 3.0))
        if traces and width > 2 and rng.random() < 0.5:
            shares[rng.integers(1, width)] = 0.0
        name = f"S{len(state)}"
        state[name] = rng.uniform(20, 200) * shares, t or rng.uniform(300, 450)
        return name

    def take():
        return loose.pop(rng.integers(len(loose))) if loose and rng.random() < 0.85 else stream()

    def mixer(label):
        inlets, outlet = [take(), take()], stream()
        returns.append(inlets)

        def run():
            state[outlet] = at_heat(sum(state[s][0] for s in inlets), sum(map(heat, inlets)))

        return lambda: Mixer(inlets, outlet), run, [outlet]

    def divider(label, unit):
        inlet, outlets = take(), [stream() for _ in range(rng.integers(2, 4))]
        shares = rng.dirichlet(np.full(len(outlets), 4.0), width if unit is Separator else 1).T
        if traces and rng.random() < 0.3:
            shares[1] *= 1e-3
            shares /= shares.sum(axis=0)

        def run():
            for outlet, share in zip(outlets, shares, strict=True):
                state[outlet] = state[inlet][0] * share, state[inlet][1]

        # At most two thirds of what comes in may go back, so that recycles settle.
        if returns and rng.random() < 0.5 and shares[0].max() < 0.67:
            returns[rng.integers(len(returns))].append(outlets[0])
            return lambda: unit(inlet, outlets), run, outlets[1:]
        return lambda: unit(inlet, outlets), run, outlets

    def pipe(label):
        inlet, outlet = take(), stream()
        unit, rise = (Heater, rng.uniform(-20, 40)) if energy and rng.random() < 0.7 else (Node, 0)

        def run():
            state[outlet] = state[inlet][0], state[inlet][1] + rise
            if unit is Heater:
                extra[f"{label}.duty"] = heat(outlet) - heat(inlet)

        return lambda: unit(inlet, outlet), run, [outlet]

    def exchanger(label):
        hot, cold = (stream(rng.uniform(750, 850)), stream()), (take(), stream())
        ua = "estimate" if rng.random() < 0.5 else None

        def run():
            (f_hot, t_hot), (f_cold, t_cold) = state[hot[0]], state[cold[0]]
            duty = 0.3 * min(f_hot @ (h(t_hot) - h(t_cold)), f_cold @ (h(t_hot) - h(t_cold)))
            state[hot[1]] = at_heat(f_hot, heat(hot[0]) - duty)
            state[cold[1]] = at_heat(f_cold, heat(cold[0]) + duty)

        return lambda: HeatExchanger(hot=hot, cold=cold, UA=ua), run, [cold[1]]

    def reactor(label):
        inlet, outlet, conversion = take(), stream(), rng.uniform(0.1, 0.5)

        def run():
            extent = conversion * state[inlet][0][0] / 2
            flows = state[inlet][0] + extent * np.r_[-2, 1, np.zeros(width - 2)]
            state[outlet] = at_heat(flows, heat(inlet) - HEAT_OF_REACTION * extent)

        options = {"heats_of_reaction": HEAT_OF_REACTION} if energy else {}
        return lambda: Reactor(inlet, outlet, "2 c0 -> c1", **options), run, [outlet]

    makers = [mixer, mixer, lambda u: divider(u, Splitter), lambda u: divider(u, Separator), pipe]
    makers += [exchanger] * energy + [reactor] * bool(count)
    for k in range(units or rng.integers(3, 13)):
        build, run, outlets = makers[rng.integers(len(makers))](f"U{k}")
        steps.append((f"U{k}", build, run))
        loose += outlets
    for _ in range(5000):
        before = np.concatenate([np.r_[flows, t] for flows, t in state.values()])
        for _, _, run in steps:
            run()
        after = np.concatenate([np.r_[flows, t] for flows, t in state.values()])
        if np.allclose(after, before, rtol=1e-13, atol=1e-13):
            break

    listed = [Species(f"c{j}", cp[j], formula="") for j in range(count)]
    sheet = Flowsheet(f"random {seed}", listed, energy=energy)
    order = np.random.default_rng(0).permutation(len(steps)) if shuffled else range(len(steps))
    for k in order:
        sheet.add_unit(steps[k][0], steps[k][1]())
    truth, sigmas = dict(extra), {name: 0.05 * abs(duty) + 100 for name, duty in extra.items()}
    for name, (flows, t) in state.items():
        truth[f"{name}.F"], sigmas[f"{name}.F"] = flows.sum(), 0.02 * flows.sum() + 0.1
        if energy:
            truth[f"{name}.T"], sigmas[f"{name}.T"] = t, 1.0
        for j, x in enumerate(flows[:count] / flows.sum()):
            truth[f"{name}.x[c{j}]"], sigmas[f"{name}.x[c{j}]"] = x, 0.03 * x + 2e-3
    return Case(sheet, truth, sigmas)
