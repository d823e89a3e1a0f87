"""What `compare` gives."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from ..serving.rows import Row, ends, html_table
from .predictions import nights_by_model, prediction_rows
from .results import ModelResult
from .statistics.subgroups import Subgroup
from .statistics.uncertainty import Pair
from .statistics.without_reference import ModelAgreement
from .tested_night import TestedNight

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def keep_tested(comparison: "Comparison", nights: dict[str, TestedNight]) -> "Comparison":
    """Attach the nights, by name. They are no field, so that copies and JSON stay small."""
    vars(comparison)["_tested"] = nights
    return comparison


def tested_nights(comparison: "Comparison") -> dict[str, TestedNight]:
    nights: dict[str, TestedNight] = vars(comparison).get("_tested", {})
    return nights


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. `models` holds each name as given, and the baseline as `constant`.

    Attributes:
        nights: How many every ranked model scored. The figures are on those.
        unscored: By model, the nights for which it gave no index.
        skipped: The nights that could not be read, with the reason.
        agreement: Between the models, where the cohort has no references.
        sites: With `hold_out`, by site and then by model, the figures on that site alone.
        rates: Heart rate and breathing rate against the cohort's columns, where it has them.
        cohort_table: The test nights described, in a column for all and one per site.
        methods: A paragraph on this run, for a paper.
        explanations: By model, its decision tree and its equation as lines of text, where it has such.
    """

    verdict: str
    models: dict[str, ModelResult]
    nights: int
    subjects: int
    validation: str
    simulated: bool
    pairs: list[Pair] = field(default_factory=list)
    subgroups: list[Subgroup] = field(default_factory=list)
    agreement: list[ModelAgreement] = field(default_factory=list)
    unscored: dict[str, list[str]] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    prevalence: float | None = None
    cohort_hash: str | None = None
    features_computed: int = 0
    """How many feature tables were not yet in the cache."""
    run_id: str | None = None
    warnings: list[str] = field(default_factory=list)
    sites: dict[str, dict[str, ModelResult]] = field(default_factory=dict)
    rates: dict[str, dict[str, Any]] = field(default_factory=dict)
    cohort_table: dict[str, dict[str, str]] = field(default_factory=dict)
    methods: str = ""
    warning_codes: list[str] = field(default_factory=list)
    warning_values: list[dict[str, Any]] = field(default_factory=list)
    explanations: dict[str, list[str]] = field(default_factory=dict)

    @property
    def ranked(self) -> dict[str, ModelResult]:
        """The models that have an MAE, lowest first."""
        errors = {name: result.mae for name, result in self.models.items() if result.mae is not None}
        return {name: self.models[name] for name in sorted(errors, key=errors.__getitem__)}

    def to_dict(self) -> dict[str, Any]:
        """What `compare --json` prints."""
        return asdict(self)

    def to_rows(self) -> list[Row]:
        """A row per model, best first, for `pandas.DataFrame`."""
        return [
            {
                "model": name,
                **result.scalars(),
                **ends("mae", result.mae_ci),
                **ends("limits", result.limits),
                **ends("icc", result.icc_ci),
                "simulated": self.simulated,
            }
            for name, result in (self.ranked | self.models).items()
        ]

    def night_rows(self) -> list[Row]:
        """A row per model and night."""
        return prediction_rows(nights_by_model(self.models), self.simulated)

    def plot(self) -> "Figure":
        """The report's first figure: the ranking, or without references one model against the other."""
        from ..reports.comparison import comparison_figure

        return comparison_figure(self)

    def _repr_html_(self) -> str:
        rows = [
            (name, result.mae, result.mae_ci, result.bias, result.r and f"{result.r:.2f}")
            for name, result in (self.ranked | self.models).items()
        ]
        return html_table(self.verdict, ("Model", "MAE", "95% interval", "Bias", "r"), rows, self.warnings)
