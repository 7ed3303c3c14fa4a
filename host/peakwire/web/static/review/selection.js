// What is chosen is kept as a time, which outlasts any renumbering of the peaks.

/** Minutes, or ml for a run along a volume. */
export const placeOf = (peak) => peak.time_min ?? peak.volume_ml;

export const spanOf = (cluster) => [cluster.start_min ?? cluster.start_ml, cluster.end_min ?? cluster.end_ml];

const least = (items, measure) => items.reduce((best, each) => (measure(each) < measure(best) ? each : best), items[0]);

/** The cluster and its index, and the peak and its place; or none of them. */
export function chosenIn({ clusters, peaks }, values) {
  if (!values.has("at")) return {};
  const [at, at2] = [Number(values.get("at")), Number(values.get("at2"))];
  const distance = (peak) => Math.hypot(placeOf(peak) - at, (peak.time2_s ?? at2) - at2);
  const around = clusters.filter((each) => spanOf(each)[0] <= at && at <= spanOf(each)[1]);
  const exact = peaks.find((peak) => distance(peak) < 1e-9);
  // The narrowest, since a cluster may ride on a broad one.
  const index = exact?.cluster ?? clusters.indexOf(least(around, (each) => spanOf(each)[1] - spanOf(each)[0]));
  if (index < 0) return {};
  const peak =
    exact ??
    least(
      peaks.filter((each) => each.cluster === index),
      distance,
    );
  return { index, cluster: clusters[index], peak, place: peak && peaks.indexOf(peak) };
}

/** A cluster as it stands, in the form that a change has. Its baseline stays where it is. */
export function asDrawn({ override, method, valleys_min, ends_min: [start_min, end_min], levels }) {
  const drawn = override ?? { start_min, end_min, baseline: "straight", levels, method: null, compounds: null };
  return drawn.splits_min?.length ? drawn : { ...drawn, splits_min: method === "drop" ? valleys_min : [] };
}

export const withDrops = (drawn, splits_min) => ({
  ...drawn,
  splits_min: [...splits_min].sort((a, b) => a - b),
  compounds: null,
  method: splits_min.length ? "drop" : null,
});
