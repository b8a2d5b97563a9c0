// A table that sorts, and the columns of electrodes and of intervals.

/**
 * Each column has a `title`, the `value` of a row by which it sorts, and may have a `cell`
 * to show instead, a `group` above it, a `kind` (its class) and a test for `strong` type.
 */
class Table {
  constructor(table, columns, { weak, onSort }) {
    Object.assign(this, {
      columns: columns.filter(Boolean),
      weak,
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
        if (column.kind !== "name") return element("td", { className }, content);
        // Long names mostly differ at their ends.
        const brief =
          content.length > 18 ? `${content.slice(0, 8)}\u2026${content.slice(-8)}` : content;
        return element("td", { className, title: content }, brief);
      });
      this.made.set(row, element("tr", { className: this.weak(row) ? "weak" : "" }, ...cells));
    }
    return this.made.get(row);
  }
}

const hasLimits = electrodes.some((e) => e.intervals.some((v) => v.onset_low != null));
const hasRegions = electrodes.some((e) => e.region != null);

function nameColumns(electrodeOf) {
  return [
    manySubjects && {
      title: "Subject",
      kind: "name",
      value: (row) => subjectOf(electrodeOf(row)).label,
    },
    { title: "Electrode", kind: "name", value: (row) => electrodeOf(row).name },
    hasRegions && { title: "Region", kind: "name", value: (row) => electrodeOf(row).region },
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

function edgeColumns(title, key) {
  const limits = (row) =>
    row[`${key}_low`] == null ? MISSING : span(row[`${key}_low`], row[`${key}_high`]);
  return [
    numberColumn(title, key, seconds),
    hasLimits && { title: "95% limits", value: (row) => row[`${key}_low`], cell: limits },
  ];
}

/** Draw an electrode's intervals along the epoch, over the tested window. */
function timeline(e) {
  const at = (t) => `${((100 * (t - epoch[0])) / (epoch[1] - epoch[0])).toFixed(2)}%`;
  const band = (color, start, stop) =>
    `linear-gradient(90deg, #fff0 ${at(start)}, ${color} 0 ${at(stop)}, #fff0 0)`;
  const half = subjectOf(e).step / 2,
    ends = data.colors.effect;
  const bars = [...e.intervals]
    .sort((a, b) => a.p - b.p)
    .map((v) =>
      band(
        significant(v.p) ? ends.at(v.peak < 0 ? 0 : -1)[1] : "#c3c9d0",
        v.onset - half,
        v.offset + half,
      ),
    );
  const drawn = element("div", { className: "timeline" });
  drawn.style.background = [...bars, band("#f3ebd0", ...data.window), "#fff"].join();
  return drawn;
}

const clearIntervals = (e) => e.intervals.filter((v) => significant(v.p));
const firstOnset = (e) =>
  clearIntervals(e).length ? Math.min(...clearIntervals(e).map((v) => v.onset)) : null;

function listIntervals(e) {
  const clear = clearIntervals(e);
  if (!clear.length) return MISSING;
  const shown = clear.find((v) => v.onset === e.onset) ?? clear[0];
  return span(shown.onset, shown.offset) + (clear.length > 1 ? ` +${clear.length - 1}` : "");
}

const WHOLE = "Whole epoch, two-sided";
const ELECTRODE_COLUMNS = [
  ...nameColumns((e) => e),
  numberColumn(`Effect (${data.unit})`, "effect", amount, windowText),
  pColumn("p", "p", windowText),
  pColumn("FDR p", "p_fdr", windowText),
  electrodes.some((e) => e.p_epoch != null) && pColumn("p", "p_epoch", WHOLE),
  { title: "Significant (s)", group: WHOLE, value: firstOnset, cell: listIntervals },
  { title: `${span(...epoch)} s`, group: WHOLE, value: firstOnset, cell: timeline },
];
const INTERVAL_COLUMNS = [
  data.isFactor && { title: "Level", kind: "name", value: (row) => row.term },
  ...edgeColumns("Onset (s)", "onset"),
  ...edgeColumns("Offset (s)", "offset"),
  numberColumn(`Peak (${data.unit})`, "peak", amount),
  pColumn("Interval p", "p"),
];
