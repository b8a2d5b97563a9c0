// One electrode in words: where it is, its tests, and why their verdicts can differ.

function describePlace(e) {
  const total = subjectOf(e).n_trials;
  return [
    e.region && e.region + (e.source === "template" ? " (approximate)" : ""),
    e.xyz && `(${e.xyz.map((x) => minus(x.toFixed(0))).join(", ")}) mm on ${data.cortex.name}`,
    lostTrials(e) ? `${e.n_trials} of ${total} trials` : `${total} trials`,
  ]
    .filter(Boolean)
    .join(" \u00b7 ");
}

/** Return the terms and descriptions of a list of an electrode's results. */
function listTests(e) {
  const whole = (text, tag = "span") => element(tag, { className: "whole" }, text);
  const p = (name, value) => whole(`${name} = ${pValue(value)}`, significant(value) ? "b" : "span");
  const v = mainInterval(e),
    n = significantIntervals(e).length;
  const edge = (name) => whole(withLimits(v, name));
  const rows = [
    [windowText, `${effectText(e)} ${data.unit}, `, p("p", e.p), ", ", p("FDR p", e.p_fdr)],
    ...(hasWindow ? [[WHOLE, p("p", e.p_epoch)]] : []),
    v
      ? [
          `${data.isMap ? "Patch" : "Interval"}${n > 1 ? `, one of ${n}` : ""} (95% CrI)`,
          edge("onset"),
          " to ",
          edge("offset"),
        ]
      : [data.isMap ? "Patch" : "Interval", `none is significant${data.hasBand ? " in this band" : ""}`],
    ...(v && data.isMap ? [["Its band", `${amount(v.fmin)} to ${amount(v.fmax)} Hz`]] : []),
    ...(v && data.isFactor ? [["Its level", termLabel(e, v.term)]] : []),
  ];
  return rows.flatMap(([term, ...rest]) => [element("dt", {}, term), element("dd", {}, ...rest)]);
}

/** Explain tests that differ in their verdict, as they ask different questions. */
function explainTests(e) {
  const [inWindow, inEpoch] = [e.p, e.p_epoch].map(significant),
    timed = significantIntervals(e).length > 0,
    lines = [];
  if (inWindow && !inEpoch) {
    const direction = data.alternative === "two-sided" ? "" : ", in both directions";
    lines.push(
      `The window is significant, but the epoch is not: its test is corrected for all of ${epochText}${direction}.`,
      "The intervals have the same correction, so none is significant.",
    );
  } else if (inWindow && !e.first) {
    lines.push(
      "The window is significant, but no interval in it is: each interval is tested alone, with a correction for the whole epoch.",
    );
  } else if (!inWindow && timed) {
    lines.push(
      e.first
        ? "The window is not significant, though an interval reaches into it: an interval's p also counts the times beyond the window."
        : "The window is not significant. What is significant lies outside it, or in the direction that was not tested.",
    );
  } else if (!inWindow && inEpoch) {
    lines.push(data.hasBand
        ? "The whole map is significant, but neither the tested band nor any patch in it is."
        : "The epoch is significant, but neither the window nor any one interval is.");
  }
  if (isFromTest(e)) {
    lines.push("\u2020 The estimate does not show this effect, so its size comes from the test: its best filters were fitted to the data.");
  }
  if (inWindow && !significant(e.p_fdr)) {
    lines.push(`It is not significant after the FDR correction for all ${electrodes.length} electrodes.`);
  }
  return lines.join(" ");
}
