"""Each part fits one kind of model on the device, in lockstep, and on the CPU in the usual sweep."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.infer import MCMC, NUTS

import dirichlet_t as dt
from dirichlet_t.running.devices import count_cores
from dirichlet_t.running.placement import named_devices
from inference.device.exact import EXACT_CASES, LIMITS, LOCKSTEP, check_case

Figures = dict[str, float]
Fits = Callable[..., list[dt.Result]]  # takes `device`, `schedule` and a run's length
MOST_ERRORS = 5  # by which two estimates of an edge's probability may differ, beside the next
SLACK = 0.02


class Setting(NamedTuple):
    device: str
    quick: bool

    @property
    def length(self) -> dict[str, int]:
        return (
            {"num_warmup": 64, "num_samples": 64} if self.quick else {"num_warmup": 128, "num_samples": 128}
        )

    def table(self, n: int, p: int, seed: int = 0) -> np.ndarray:
        n, p = (60, 4) if self.quick else (n, p)
        return dt.simulate(dt.chain_precision(p), n, kind="dirichlet", seed=seed).data


def exact(setting: Setting) -> Figures:
    """Compiling takes most of the time, so the cases run on threads."""
    cases = EXACT_CASES[:1] if setting.quick else EXACT_CASES
    with warnings.catch_warnings(), ThreadPoolExecutor(count_cores()) as pool:
        errors = pd.DataFrame(pool.map(partial(check_case, device=setting.device), cases))
    return {"passed": (errors < LIMITS).all(axis=None), **errors.max().add_prefix("largest error of ")}


def timed(fits: Fits, **options: Any) -> tuple[list[dt.Result], float]:
    with warnings.catch_warnings(action="ignore", category=dt.DirichletTWarning):
        began = time.perf_counter()
        return fits(**options), time.perf_counter() - began


def beside_cpu(fits: Fits, setting: Setting) -> Figures:
    """A first call of one sweep compiles. The squared errors times the seconds compare the two devices."""
    places = {"here": {"device": setting.device, "schedule": LOCKSTEP}, "on the CPU": {"device": "cpu"}}
    figures = {}
    estimates = []
    for name, place in places.items():
        figures[f"seconds to compile {name}"] = timed(fits, **place, num_warmup=0, num_samples=1)[1]
        results, figures[f"seconds {name}"] = timed(fits, **place, **setting.length)
        estimates.append(
            np.array([[result.edge_probs, result.edge_mcse] for result in results]).swapaxes(0, 1)
        )
    (here, errors_here), (there, errors_there) = estimates
    gaps = np.abs(here - there)
    gain = (errors_there**2).sum() * figures["seconds on the CPU"] / (errors_here**2).sum()
    return {
        "passed": (gaps <= SLACK + MOST_ERRORS * np.hypot(errors_here, errors_there)).all(),
        "largest gap": gaps.max(),
        **figures,
        "effective draws a second, times the CPU": gain / figures["seconds here"],
    }


def one_fit(table: Any, **model: Any) -> Fits:
    return lambda **run: [dt.fit(table, progress_bar=False, **model, **run)]


def default(setting: Setting) -> Figures:
    return beside_cpu(one_fit(setting.table(200, 25), num_chains=16), setting)


def groups(setting: Setting) -> Figures:
    table = setting.table(400, 10)
    return beside_cpu(one_fit(table, groups=np.arange(len(table)) % 2, num_chains=16), setting)


def subjects(setting: Setting) -> Figures:
    rng = np.random.default_rng(0)
    steps = setting.table(1200, 6)
    steps = steps.reshape(-1, 30, steps.shape[1]) if not setting.quick else steps.reshape(10, 6, -1)
    for step in range(1, steps.shape[1]):
        steps[:, step] += 0.4 * steps[:, step - 1]
    table = pd.DataFrame(np.vstack(steps + rng.normal(size=steps[:, :1].shape))).add_prefix("item ")
    table["person"] = np.repeat(np.arange(len(steps)), steps.shape[1])
    return beside_cpu(one_fit(table, series="person", lags=1, varying=True, num_chains=16), setting)


def many_chains(setting: Setting) -> Figures:
    return beside_cpu(one_fit(setting.table(100, 100), num_chains=64 if setting.quick else 256), setting)


def many_tables(setting: Setting) -> Figures:
    tables = [setting.table(300, 20, seed) for seed in range(2 if setting.quick else 256)]
    plain = {"as_is": True, "margins": "continuous", "lags": 0, "factors": 0, "compositional": False}
    return beside_cpu(partial(dt.fit_many, tables, progress_bar=False, **plain), setting)


def composed(setting: Setting) -> Figures:
    """A regression whose slopes NUTS samples. `MCMC` compiles at every run, which its seconds include."""
    residuals = setting.table(200, 10)
    x = np.random.default_rng(0).normal(size=(len(residuals), 1))
    y = residuals + x

    def fits(device: str, schedule: dt.Schedule | None = None, **length: int) -> list[dt.Result]:
        if not length["num_warmup"]:
            return []
        network = dt.ResidualNetwork(schedule=schedule)

        def model() -> None:
            slopes = numpyro.sample("slopes", dist.Normal(0, 5).expand([y.shape[1]]).to_event(1))
            network.sample("y", x * slopes, obs=y)

        with jax.enable_x64(True), jax.default_device(named_devices(device)[0]):
            kernel = network.kernel(NUTS(model))
            mcmc = MCMC(kernel, num_chains=8, chain_method="vectorized", progress_bar=False, **length)
            mcmc.run(jax.random.key(0))
            return [dt.from_mcmc(mcmc, y)]

    return beside_cpu(fits, setting)


PARTS: dict[str, Callable[[Setting], Figures]] = {
    part.__name__: part for part in (exact, default, many_chains, many_tables, groups, subjects, composed)
}
