/** A source text, with the name by which messages refer to it. */
export type SourceFile = {
  readonly name: string;
  readonly text: string;
  /** Part of dex2c's own library: an error inside it is reported at the user's call. */
  readonly library: boolean;
};

/** Offsets into `file.text`; `end` is exclusive. */
export type Span = {
  readonly file: SourceFile;
  readonly start: number;
  readonly end: number;
  /** Marks generated code as the transpose of this source. */
  readonly adjoint?: boolean;
};

/** Both count from 1; columns count code points. */
export type Position = { readonly line: number; readonly column: number };

const lineStartCache = new WeakMap<SourceFile, readonly number[]>();

function lineStarts(file: SourceFile): readonly number[] {
  let starts = lineStartCache.get(file);
  if (starts === undefined) {
    starts = [0, ...Array.from(file.text.matchAll(/\n/g), (match) => match.index + 1)];
    lineStartCache.set(file, starts);
  }
  return starts;
}

export function positionOf(span: Span): Position {
  const starts = lineStarts(span.file);
  let low = 0;
  let high = starts.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if ((starts[middle] ?? 0) <= span.start) low = middle;
    else high = middle;
  }
  return { line: low + 1, column: [...span.file.text.slice(starts[low], span.start)].length + 1 };
}

export function lineText(file: SourceFile, line: number): string {
  const starts = lineStarts(file);
  return file.text.slice(starts[line - 1], starts[line]).replace(/\r?\n$/, "");
}

export function joinSpans(first: Span, last: Span): Span {
  return { file: first.file, start: first.start, end: last.end };
}
