// Lays the measurements out as Markdown.
import { Failure, THREADS } from "./tools.js";

/**
 * @typedef {import("./measure.js").Measurement} Measurement
 * @typedef {import("./measure.js").Time} Time
 * @typedef {Measurement & { name: string }} Row
 * @typedef {{ label: string, absent?: string, time: (row: Row) => Time | undefined }} Rival
 */

/**
 * @param {readonly string[]} header
 * @param {readonly (readonly string[])[]} rows
 * @returns {string} a table whose columns after the first are numbers
 */
export function table(header, rows) {
  const widths = header.map((title, i) => Math.max(3, title.length, ...rows.map((row) => row[i]?.length ?? 0)));
  const rule = widths.map((width, i) => (i === 0 ? "-".repeat(width) : `${"-".repeat(width - 1)}:`));
  return [header, rule, ...rows]
    .map((cells) => widths.map((width, i) => (i === 0 ? cells[i]?.padEnd(width) : cells[i]?.padStart(width))))
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n");
}

/** @type {(time: Time | undefined) => string} */
const showTime = (time) => (time === undefined ? "–" : time instanceof Failure ? "failed" : time.toFixed(1));

/** @type {(over: Time | undefined, under: Time | undefined) => number | undefined} */
const ratio = (over, under) => (typeof over === "number" && typeof under === "number" ? over / under : undefined);

/** @type {(value: number | undefined) => string} */
const showRatio = (value) => value?.toFixed(2) ?? "–";

/**
 * @param {readonly Row[]} rows
 * @param {readonly Rival[]} rivals
 * @returns {string[]}
 */
function times(rows, rivals) {
  const cells = rows.map((row) => [
    row.name,
    showTime(row.ms.dex2c),
    showTime(row.ms.c),
    showRatio(row.ms.dex2c / row.ms.c),
    ...rivals.map((rival) => rival.absent ?? showTime(rival.time(row))),
  ]);
  return [
    "## Time",
    "Milliseconds: the best of up to seven runs, after one to warm up. A dash means that the peer has no such kernel.",
    table(["Kernel", "dex2c", "Tuned C", "dex2c / C", ...rivals.map((rival) => rival.label)], cells),
  ];
}

/**
 * @param {readonly Row[]} rows
 * @returns {string[]}
 */
function gradients(rows) {
  const cells = rows
    .filter((row) => row.functionMs !== undefined)
    .map(({ name, ms, functionMs }) => [
      name,
      showTime(functionMs),
      showTime(ms.dex2c),
      showRatio(ratio(ms.dex2c, functionMs)),
    ]);
  if (cells.length === 0) return [];
  return ["## Gradients", table(["Kernel", "Function, ms", "Gradient, ms", "Gradient / function"], cells)];
}

/**
 * @param {readonly Row[]} rows
 * @returns {string[]}
 */
function threadsAndMemory(rows) {
  const cells = rows.map(({ name, ms, serialMs, extraMib }) => [
    name,
    showRatio(serialMs.dex2c / ms.dex2c),
    showRatio(serialMs.c / ms.c),
    extraMib.dex2c.toFixed(1),
    extraMib.c.toFixed(1),
  ]);
  return [
    "## Threads and memory",
    `The speed-up is from 1 thread to ${THREADS}. Memory is the resident peak beyond the arguments and results, with the pages of code and stack that a first call touches.`,
    table(["Kernel", "dex2c speed-up", "C speed-up", "dex2c MiB", "C MiB"], cells),
  ];
}

/**
 * @param {readonly Row[]} rows
 * @param {readonly Rival[]} rivals
 * @returns {string[]}
 */
function means(rows, rivals) {
  /** @type {(label: string, ratioOf: (row: Row) => number | undefined) => string[][]} */
  const summarise = (label, ratioOf) => {
    const ratios = rows.flatMap((row) => ratioOf(row) ?? []);
    if (ratios.length === 0) return [];
    const mean = Math.exp(ratios.reduce((total, value) => total + Math.log(value), 0) / ratios.length);
    return [[label, String(ratios.length), ...[Math.min(...ratios), Math.max(...ratios), mean].map(showRatio)]];
  };
  const cells = [
    ...summarise("dex2c / tuned C", ({ ms }) => ms.dex2c / ms.c),
    ...rivals.flatMap(({ label, time }) => summarise(`dex2c / ${label}`, (row) => ratio(row.ms.dex2c, time(row)))),
    ...summarise("gradient / function", ({ ms, functionMs }) => ratio(ms.dex2c, functionMs)),
    ...summarise("dex2c speed-up", ({ ms, serialMs }) => serialMs.dex2c / ms.dex2c),
    ...summarise("C speed-up", ({ ms, serialMs }) => serialMs.c / ms.c),
  ];
  return ["## Geometric means", table(["Ratio", "Kernels", "Least", "Greatest", "Geometric mean"], cells)];
}

/**
 * @param {{ setting: Record<string, string>, rows: readonly Row[], rivals: readonly Rival[], failed: string[] }} run
 * @returns {string}
 */
export function report({ setting, rows, rivals, failed }) {
  return [
    Object.entries(setting)
      .map(([title, text]) => `- ${title}: ${text}`)
      .join("\n"),
    ...(failed.length > 0 ? [`Failed, and left out of the means: ${failed.join("; ")}.`] : []),
    ...(rows.length > 0 ? [times(rows, rivals), gradients(rows), threadsAndMemory(rows), means(rows, rivals)] : []),
  ]
    .flat()
    .join("\n\n");
}
