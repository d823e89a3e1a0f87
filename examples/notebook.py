"""From data frames to a comparison and a plot. The nights are simulated: put your own in their place."""

import apneakit
import pandas as pd
from apneakit.features import AreaRatioRule

simulated = apneakit.read_cohort(apneakit.simulate("belt", 8, "nights", hours=2))


def as_frame(night: apneakit.CohortNight) -> pd.DataFrame:
    """The index gives the rate, the start and any gaps. The column's name gives the sensor."""
    belt = night.read()
    times = pd.Timestamp("2031-03-09 23:00") + pd.to_timedelta(pd.RangeIndex(belt.samples.shape[1]) / belt.rate_hz, "s")
    return pd.DataFrame({"chest": belt.samples[0]}, index=times)


cohort = pd.DataFrame(
    {
        "night": n.night,
        "subject": n.subject,
        "sensor": "belt",
        "recording": as_frame(n),
        "ahi": n.ahi,
        "simulated": True,
    }
    for n in simulated.nights
)

# A name is fitted in each fold. A Rule, which may be one of your own, is applied as it stands.
comparison = apneakit.compare(cohort, ["envelope", "timeline@bundled", AreaRatioRule()], track=False)
print(comparison.verdict)
print(pd.DataFrame(comparison.to_rows())[["model", "mae", "bias", "r", "simulated"]])
comparison.plot().savefig("comparison.png")

worst = apneakit.score(cohort.recording[cohort.ahi.idxmax()])
print(pd.DataFrame(worst.event_rows())[["clock_time", "duration_s"]].head())
worst.plot().savefig("night.png")
