"""A sample sheet as vials in an autosampler, with the faults that a sequence's limits are there to catch."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from peakwire.lab.samples import ROLES, Sample
from peakwire.model.errors import SettingError
from peakwire_edge.config import Config

_SCATTER = 0.002  # of the injected volume
_FULL_SIZE = 0.7  # of the strongest standard, which leaves room for one that is off


@dataclass(frozen=True)
class Faults:
    carry_over_percent: float = 0  # of each injection, in the next
    drift_percent: float = 0  # of the response, from the first injection to the last
    off_percent: Mapping[str, float] = field(default_factory=dict)  # by sample: from what its row says


@dataclass(frozen=True)
class Vials:
    times_s: dict[str, float]  # by compound
    held: list[dict[str, float]]  # what each sample truly holds, before its dilution
    sizes: list[dict[float, float]]  # of each injection's peaks, by their times


def vials_of(samples: Sequence[Sample], config: Config, faults: Faults) -> Vials:
    """Samples that state no amounts get some within the standards' range, the same for the same name.

    A compound with one amount throughout, beside others that vary, is an internal standard.
    """
    names = list(dict.fromkeys(name for each in samples for name, amount in each.amounts.items() if amount))
    if not names:
        raise SettingError("the sheet names no compound: add standards, with a column such as 'caffeine (mg/L)'")
    if unknown := set(faults.off_percent) - {each.name for each in samples}:
        raise SettingError(f"the sheet has no sample '{unknown.pop()}': choose one of its names")
    stated = {name: [amount for each in samples if (amount := each.amounts.get(name))] for name in names}
    added = {
        name for name in names if len(set(stated[name])) == 1 and any(len(set(each)) > 1 for each in stated.values())
    }
    levels = {
        name: [
            amount / (1 if name in added else each.dilution) for each in samples if (amount := each.amounts.get(name))
        ]
        for name in names
    }
    listed = {each.name.casefold(): 60 * each.time_min for each in config.compounds}
    length_s = config.run.length_us / 1e6
    times_s = {name: listed.get(name.casefold(), length_s * (n + 1) / (len(names) + 1)) for n, name in enumerate(names)}

    def truly_held(sample: Sample, name: str) -> float:
        role = ROLES.get(sample.kind, "standard" if sample.is_standard(added) else "sample")
        if name in added:
            return sample.amounts.get(name, stated[name][0])
        if role not in ("sample", "suitability") or name in sample.amounts:
            return sample.amounts.get(name, 0) * (1 + faults.off_percent.get(sample.name, 0) / 100)
        share = random.Random(f"{sample.name} {name}").uniform(0.2, 0.8)
        drawn = min(levels[name]) + share * (max(levels[name]) - min(levels[name]))
        return float(f"{drawn * sample.dilution * (1 + faults.off_percent.get(sample.name, 0) / 100):.3g}")

    held = [{name: truly_held(sample, name) for name in names} for sample in samples]
    sizes, left, rng = [], dict.fromkeys(names, 0.0), random.Random(0)
    for number, (sample, amounts) in enumerate(zip(samples, held, strict=True)):
        response = rng.gauss(1, _SCATTER) * (1 + faults.drift_percent / 100 * number / max(len(samples) - 1, 1))
        injected = {name: amounts[name] / (1 if name in added else sample.dilution) + left[name] for name in names}
        sizes.append({times_s[name]: _FULL_SIZE * response * injected[name] / max(levels[name]) for name in names})
        left = {name: each * faults.carry_over_percent / 100 for name, each in injected.items()}
    return Vials(times_s, held, sizes)
