// A table that sorts, and the columns of electrodes and of intervals.

/**
 * Each column has a `title`, the `value` of a row by which it sorts, and may have a `cell`
 * to show instead, a `group` above it, a `kind` (its class) and a test for `strong` type.
 */
class Table {
  constructor(table, columns, { nonsignificant, onSort }) {
    Object.assign(this, {
      columns: columns.filter(Boolean),
      nonsignificant,
      onSort,
      rows: [],
      made: new Map(),
      order: null,
    });
    const head = table.createTHead();
    if (this.columns.some((c) => c.group)) head.append(this.groupRow());
    this.headings = this.columns.map((column) => {
      const heading = element(
        "th",
        { scope: "col", className: this.classOf(column) },
        element("button", {}, column.title),
      );
      heading.onclick = () => this.sort(column, heading);
      return heading;
    });
    head.insertRow().append(...this.headings);
    this.body = table.createTBody();
  }

  classOf(column) {
    const before = this.columns[this.columns.indexOf(column) - 1];
    return `${column.kind ?? ""} ${column.group !== before?.group ? "first" : ""}`;
  }

  groupRow() {
    const row = element("tr");
    this.columns.forEach((column, i) => {
      if (i && column.group === this.columns[i - 1].group) row.lastChild.colSpan++;
      else
        row.append(element("th", { className: `group ${i ? "first" : ""}` }, column.group ?? ""));
    });
    return row;
  }

  sort(column, heading) {
    const sign = this.order?.column === column ? -this.order.sign : 1;
    this.order = { column, sign };
    for (const other of this.headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    this.show(this.given);
    this.onSort?.();
  }

  /** Show `rows`, in the order of the sorted column with its blanks last. */
  show(rows) {
    this.given = rows;
    this.rows = [...rows];
    if (this.order) {
      const { column, sign } = this.order;
      this.rows.sort((first, second) => {
        const a = column.value(first),
          b = column.value(second);
        if (a == null || b == null) return (a == null) - (b == null);
        return sign * (typeof a === "string" ? compareText(a, b) : a - b);
      });
    }
    const lines = document.createDocumentFragment();
    for (const row of this.rows) lines.append(this.line(row));
    this.body.replaceChildren(lines);
  }

  line(row) {
    if (!this.made.has(row)) {
      const cells = this.columns.map((column) => {
        const content = column.cell ? column.cell(row) : (column.value(row) ?? MISSING);
        const className = `${this.classOf(column)} ${column.strong?.(row) ? "strong" : ""}`;
        if (!column.kind?.startsWith("name")) return element("td", { className }, content);
        // Long names mostly differ at their ends.
        const brief =
          content.length > 18 ? `${content.slice(0, 8)}\u2026${content.slice(-8)}` : content;
        return element("td", { className, title: content }, brief);
      });
      this.made.set(
        row,
        element("tr", { className: this.nonsignificant(row) ? "nonsignificant" : "" }, ...cells),
      );
    }
    return this.made.get(row);
  }
}

const lostTrials = (e) => subjectOf(e).n_trials - e.n_trials;
const hasRegions = electrodes.some((e) => e.region != null);

function nameColumns(electrodeOf) {
  return [
    manySubjects && {
      title: "Subject",
      kind: "name",
      value: (row) => subjectOf(electrodeOf(row)).label,
    },
    { title: "Electrode", kind: "name", value: (row) => electrodeOf(row).name },
    hasRegions && { title: "Region", kind: "name region", value: (row) => electrodeOf(row).region },
  ];
}

function numberColumn(title, key, format, group) {
  return {
    title,
    group,
    kind: "number",
    value: (row) => row[key],
    cell: (row) => format(row[key]),
  };
}

function pColumn(title, key, group) {
  return { ...numberColumn(title, key, pValue, group), strong: (row) => significant(row[key]) };
}

function edgeColumns(group, key) {
  const value = (row) => row[`${key}_low`];
  const cell = (row) => span(value(row), row[`${key}_high`]);
  return [
    numberColumn("Time", key, seconds, group),
    { title: "95% credible interval", group, kind: "limits", value, cell },
  ];
}

/** Draw an electrode's intervals along the epoch, over the tested window. */
function timeline(e) {
  const at = (t) => `${((100 * (t - epoch[0])) / (epoch[1] - epoch[0])).toFixed(2)}%`;
  const band = (color, start, stop) =>
    `linear-gradient(90deg, #fff0 ${at(start)}, ${color} 0 ${at(stop)}, #fff0 0)`;
  const half = subjectOf(e).step / 2,
    ends = data.colors.effect;
  const bars = inTestedBand(e)
    .sort((a, b) => a.p - b.p)
    .map((v) =>
      band(
        significant(v.p) ? ends.at(v.peak < 0 ? 0 : -1)[1] : "#c3c9d0",
        v.onset - half,
        v.offset + half,
      ),
    );
  const shade = data.isWholeEpoch ? [] : [band("#f3ebd0", ...data.window)];
  const drawn = element("div", { className: "timeline" });
  drawn.style.background = [...bars, ...shade, "#fff"].join();
  return drawn;
}

/** Return the intervals, without the patches that lie outside a band that was tested. */
const inTestedBand = (e) => (data.hasBand ? shownIntervals(e) : [...e.intervals]);

const significantIntervals = (e) => inTestedBand(e).filter((v) => significant(v.p));

/** Return the first significant interval that the window's test covers, or else any. */
const mainInterval = (e) => e.first ?? significantIntervals(e)[0];

function listIntervals(e) {
  const shown = mainInterval(e),
    others = significantIntervals(e).length - 1;
  if (!shown) return significant(e.p) ? "window only" : MISSING;
  return span(shown.onset, shown.offset) + (others ? ` +${others}` : "");
}

const WHOLE = `Epoch ${epochText}, two-sided`;
const mainOnset = (e) => mainInterval(e)?.onset;
const ELECTRODE_COLUMNS = [
  ...nameColumns((e) => e),
  electrodes.some(lostTrials) && numberColumn("Trials", "n_trials", String),
  { ...numberColumn(`Effect (${data.unit})`, "effect", amount, windowText), cell: effectText },
  pColumn("p", "p", windowText),
  pColumn("FDR p", "p_fdr", windowText),
  hasWindow && pColumn("p", "p_epoch", WHOLE),
  { title: "From,\u00a0to\u00a0(s)", group: WHOLE, value: mainOnset, cell: listIntervals },
  { title: "Intervals", group: WHOLE, value: mainOnset, cell: timeline },
];
const INTERVAL_COLUMNS = [
  data.isFactor && { title: "Level", kind: "name", value: (row) => termLabel(row.e, row.term) },
  ...edgeColumns("Onset (s)", "onset"),
  ...edgeColumns("Offset (s)", "offset"),
  data.isMap && {
    title: "Band (Hz)",
    kind: "limits",
    value: (row) => row.fmin,
    cell: (row) => `${amount(row.fmin)} to ${amount(row.fmax)}`,
  },
  numberColumn(`Peak (${data.unit})`, "peak", amount),
  pColumn("p", "p"),
  { title: "Significant", value: (row) => (row.significant ? "yes" : "no") },
];
