// What the contacts on the brain are coloured by. For an electrode, `read` gives the
// value (null if it has none), whether it is `isSignificant`, and so drawn large, and words for it.

const peakLimit = Math.max(...electrodes.map((e) => e.peak)) || 1;
const mapLimit = Math.max(...electrodes.map((e) => e.mapPeaks?.at(-1) ?? 0)) || 1;
const moment = () => `${seconds(state.time)} s${state.freq ? `, ${amount(state.freq)} Hz` : ""}`;
const effectLimit = Math.max(...electrodes.map((e) => Math.abs(e.effect ?? 0))) || 1;
const onsets = electrodes.filter((e) => significant(e.p_fdr) && e.first).map((e) => e.first.onset);
const onsetRange = usualRange(onsets.length ? onsets : data.window);
const hasStrayOnsets = onsets.some((t) => t < onsetRange[0] || t > onsetRange[1]);

/** Return the range of some times, without those beyond Tukey's outer fences. */
function usualRange(times) {
  const sorted = [...times].sort((a, b) => a - b),
    quarter = Math.ceil((sorted.length - 1) / 4);
  const [low, high] = [sorted[quarter], sorted.at(-1 - quarter)].sort((a, b) => a - b),
    reach = Math.max(3 * (high - low), 0.1);
  const usual = sorted.filter((t) => low - reach <= t && t <= high + reach);
  return [usual[0], usual.at(-1)];
}

const SURVIVORS = `Large, ringed contacts have FDR p < ${level}.`;

const MAX_CATEGORIES = 12; // as many colours as the eye, and the legend, can hold

/** Colour the categories that have the most significant contacts, and then the most in all. */
function byCategory(nameOf) {
  const weights = new Map(distinct(electrodes.map(nameOf)).map((name) => [name, 0]));
  for (const e of electrodes.filter((e) => nameOf(e) != null)) {
    const weight = significant(e.p_fdr) ? electrodes.length : 1;
    weights.set(nameOf(e), weights.get(nameOf(e)) + weight);
  }
  const ranked = [...weights.keys()].sort((a, b) => weights.get(b) - weights.get(a));
  const names = distinct(ranked.slice(0, MAX_CATEGORIES)),
    others = ranked.length - names.length;
  return {
    key:
      SURVIVORS + (others ? ` White ones are in ${others} others: point at one for its name.` : ""),
    categories: new Map(names.map((name, i) => [name, data.colors.categories[i]])),
    read: (e) => ({
      value: names.includes(nameOf(e)) ? nameOf(e) : null,
      isSignificant: significant(e.p_fdr),
      words: "",
    }),
  };
}

const MODES = {
  effect: {
    key: `The mean effect from ${data.windowText}. ${SURVIVORS}`,
    scale: { colorscale: data.colors.effect, cmin: -effectLimit, cmax: effectLimit },
    title: `Mean effect (${data.unit})`,
    read: (e) => ({ value: e.effect, isSignificant: significant(e.p_fdr), words: "" }),
  },
  time: {
    get key() {
      const what = state.freq
        ? "The estimate at one time and frequency."
        : `The estimate at one moment${data.isMap && !data.hasBand ? ", in the band of each contact's clearest patch" : ""}.`;
      return `${what} Large contacts are within ${data.isMap ? "a patch" : "an interval"} with p < ${level}, and ringed if they also have FDR p < ${level} in the window.`;
    },
    get scale() {
      const limit = state.freq ? mapLimit : peakLimit;
      return { colorscale: data.colors.effect, cmin: -limit, cmax: limit };
    },
    title: `Estimate (${data.unit})`,
    read(e) {
      const now = (state.freq ? estimateInMap : estimateAt)(e, state.time, state.freq);
      return { ...now, words: `${amount(now.value)} ${data.unit} at ${moment()}` };
    },
  },
  onset: {
    key: `The start of the first significant interval that reaches into the window, at contacts with FDR p < ${level}. Point at one for its 95% credible interval.${hasStrayOnsets ? " Outlying onsets lie beyond the scale, and have the colour of its end." : ""}`,
    scale: {
      colorscale: "Viridis",
      cmin: onsetRange[0] - 0.005,
      cmax: onsetRange[1] + 0.005,
    },
    title: "Onset (s)",
    read(e) {
      const isSignificant = significant(e.p_fdr) && Boolean(e.first);
      return {
        value: isSignificant ? e.first.onset : null,
        isSignificant,
        words: isSignificant ? `Onset ${withLimits(e.first, "onset")}` : "",
      };
    },
  },
  p_fdr: {
    key: SURVIVORS,
    scale: data.colors.p.scale,
    ticks: data.colors.p.ticks,
    title: "FDR p in the window",
    read: (e) => ({ value: e.pColor, isSignificant: significant(e.p_fdr), words: "" }),
  },
  subject: byCategory((e) => subjectOf(e).label),
  region: byCategory((e) => e.region),
};
