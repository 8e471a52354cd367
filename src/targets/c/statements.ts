// Prints a function's statements.
//
// Note [Failure]. Outside a parallel loop a failure returns. Inside one it cannot, so it records its code in
// the loop's `status`, a reduction variable, and skips to the end of the iteration; the function returns after the loop.

import { index, integerOf, prim, read, sameExpr, scalarOf } from "../../ir/imp/build.js";
import type { Expr, For, Statement, Variable } from "../../ir/imp/ir.js";
import { allocates, allStatements, declaredBy } from "../../ir/imp/traverse.js";
import { isExtreme, isFloat } from "../../ir/scalar/scalar.js";
import { at, defined, unreachable } from "../../support/assert.js";
import type { Failure } from "../../support/failure.js";
import { INDEX_NAMES, NameSource } from "../../support/hint.js";
import { ExpressionPrinter, wraps } from "./expressions.js";
import type { CFile } from "./file.js";
import { Namespace } from "./names.js";
import { Commentary, lineDirective } from "./origins.js";
import { printPragma, UPDATE_OPERATORS } from "./pragmas.js";
import { render } from "./templates.js";
import { C_TYPES, cString, WIDTH } from "./text.js";

/** The parallel loop around a statement. `depth` counts the loops in between, or is negative above the last collapsed loop. */
export type Region = { readonly status: string; readonly depth: number; readonly label: () => string };

type Of<K extends Statement["kind"]> = Extract<Statement, { kind: K }>;

export function mayFail(statement: Statement, file: CFile): boolean {
  if (statement.kind === "call") return file.conventionOf(statement.callee).fails;
  return statement.kind === "fail" || allocates(statement);
}

export function needsHeap(statements: readonly Statement[], file: CFile): boolean {
  return allStatements(statements).some((item) =>
    item.kind === "call" ? file.conventionOf(item.callee).usesHeap : allocates(item),
  );
}

/** The two calls of a branch that only chooses how to call a helper that may fail. They share one test. */
function failingCalls(statement: Statement, file: CFile): Of<"call">[] | undefined {
  if (statement.kind !== "if") return undefined;
  const calls = [statement.whenTrue, statement.whenFalse].flatMap(([call, ...rest]) =>
    call?.kind === "call" && rest.length === 0 && call.callee.isInlined && mayFail(call, file) ? [call] : [],
  );
  return calls.length === 2 ? calls : undefined;
}

/** The pointer that `second` sets to the heap memory that `first` allocates. */
function receiverOf(first: Statement | undefined, second: Statement | undefined): Variable | undefined {
  if (first?.kind !== "allocate" || first.storage !== "heap" || second?.kind !== "assign") return undefined;
  const { place, value } = second;
  return place.kind === "variable" && sameExpr(value, read(first.variable)) ? place.variable : undefined;
}

function isClearedBy(first: Statement | undefined, second: Statement | undefined): boolean {
  if (first?.kind !== "allocate" || first.storage !== "stack" || second?.kind !== "clear") return false;
  return sameExpr(second.to, read(first.variable)) && sameExpr(second.count, first.count);
}

export function declaration(variable: Variable, name: string, qualifier = ""): string {
  const type = C_TYPES[variable.scalar];
  if (variable.form === "value") return `${type} ${name}`;
  return `${variable.form === "view" || variable.form === "input" ? "const " : ""}${type} *${qualifier}${name}`;
}

/** `x`, if the value is written `-x`. */
function withoutMinus(value: Expr): Expr | undefined {
  if (value.kind === "prim") return value.op === "neg" ? value.args[0] : undefined;
  if (value.kind !== "literal" || typeof value.value !== "number") return undefined;
  return value.value < 0 ? { ...value, value: -value.value } : undefined;
}

export class StatementPrinter {
  private readonly names = new Map<Variable, string>();
  private readonly expressions = new ExpressionPrinter((variable) => this.nameOf(variable));
  protected readonly print = this.expressions.print;
  /** Labels belong to the whole function. */
  protected readonly labels = new Namespace(new Namespace());
  private scope: Namespace;
  protected hasHeap = false;
  private isInLoop = false;
  /** It is 0 after each loop that did not return, so later ones in its scope use it again. */
  private status: string | undefined;
  /** About how far the code in hand is indented. */
  private depth = 1;
  private readonly commentary = new Commentary();
  /** Allocations that follow each other share one test for failure. */
  private readonly untested: string[] = [];

  /** An exported function `ownsHeap`, and must free it on failure; any other uses its caller's. */
  constructor(
    protected readonly file: CFile,
    protected readonly outOfMemory: Failure,
    protected readonly ownsHeap: boolean,
  ) {
    this.scope = new Namespace(file.names);
    this.scope.claim("heap");
  }

  nameOf(variable: Variable): string {
    if (variable.global?.isMacro) return variable.hint.text;
    return defined(this.file.globals.get(variable) ?? this.names.get(variable), `name of ${variable.hint.text}`);
  }

  bind(variable: Variable, name: string = variable.hint.text): string {
    this.names.set(variable, this.scope.fresh(name));
    return this.nameOf(variable);
  }

  /** A function's own heap is declared where it is first needed, so that earlier failures simply return. */
  body(statements: readonly Statement[]): string {
    const start = this.ownsHeap ? statements.findIndex((statement) => needsHeap([statement], this.file)) : -1;
    if (start < 0) return this.sequence(statements, undefined).join("\n");
    const before = this.sequence(statements.slice(0, start), undefined);
    this.hasHeap = true;
    return [...before, this.declareHeap(), ...this.sequence(statements.slice(start), undefined)].join("\n");
  }

  protected declareHeap(): string {
    return "dex_heap heap = {NULL, 0};";
  }

  private block(statements: readonly Statement[], region?: Region): string {
    this.depth++;
    const text = this.nested(() => this.sequence(statements, region).join("\n"));
    this.depth--;
    return text;
  }

  private sequence(statements: readonly Statement[], region: Region | undefined): string[] {
    // Memory that is only handed to a pointer needs no name of its own, and a small table is cleared as it is declared.
    const isAbsorbed = (k: number): boolean =>
      receiverOf(statements[k - 1], statements[k]) !== undefined || isClearedBy(statements[k - 1], statements[k]);
    return statements.flatMap((statement, position) => {
      if (isAbsorbed(position)) return [];
      const origin = (statement.kind === "for" && statement.span) || statement.origin;
      const directive = this.file.hasLineDirectives && origin && !origin.file.library ? [lineDirective(origin)] : [];
      const lines = [...this.commentary.before(statement, this.isInLoop), ...directive];
      if (statement.kind !== "allocate") return [...lines, this.statement(statement, region)];
      lines.push(this.allocate(statement, statements[position + 1]));
      const next = statements[position + (isAbsorbed(position + 1) ? 2 : 1)];
      if (next?.kind === "allocate" || this.untested.length === 0) return lines;
      return [...lines, this.orOutOfMemory(this.untested.splice(0), region)];
    });
  }

  protected get heap(): string {
    return this.ownsHeap ? "&heap" : "heap";
  }

  private nested<T>(build: () => T): T {
    const { scope, status, isInLoop } = this;
    this.scope = new Namespace(scope);
    const built = build();
    [this.scope, this.status, this.isInLoop] = [scope, status, isInLoop];
    return built;
  }

  protected leave(code: string, region: Region | undefined): string {
    if (region === undefined) return this.hasHeap ? `return dex_abandon(&heap, ${code});` : `return ${code};`;
    return `${region.status} = ${code};\n${this.skip(region)}`;
  }

  protected skip(region: Region): string {
    return region.depth === 0 ? "continue;" : `goto ${region.label()};`;
  }

  /** A short `if` takes one line. */
  private guard(condition: string, body: string): string {
    return body.includes("\n") || `if (${condition}) ${body}`.length + 2 * this.depth > WIDTH
      ? render("branch", { arms: [{ condition, body }] })
      : `if (${condition}) ${body}`;
  }

  protected statement(statement: Statement, region: Region | undefined): string {
    const { print } = this;
    switch (statement.kind) {
      case "define": {
        const { variable } = statement;
        const value = print(statement.value);
        return `${variable.form === "value" ? "const " : ""}${declaration(variable, this.bind(variable))} = ${value};`;
      }
      case "declare": {
        const value = statement.value ? ` = ${print(statement.value)}` : "";
        return `${declaration(statement.variable, this.bind(statement.variable))}${value};`;
      }
      case "assign": {
        const { place, value } = statement;
        const isBox = place.variable.scalar === "box" && (place.kind === "element" || place.variable.form === "value");
        return isBox
          ? `dex_set_box(${print({ kind: "address", place })}, ${print(value)});`
          : this.expressions.assignment(place, value);
      }
      case "update":
        if (!allocates(statement)) return this.update(statement);
        return this.orOutOfMemory(
          [
            `dex_add_box(${this.heap}, ${print({ kind: "address", place: statement.place })}, ${print(statement.value)})`,
          ],
          region,
        );
      case "grow": {
        const size = statement.scalar === "box" ? "DEX_BOXES" : `sizeof(${C_TYPES[statement.scalar]})`;
        const counts = [statement.kept ?? [], statement.count].flat().map(print).join(", ");
        return this.orOutOfMemory(
          [
            `${statement.kept ? "dex_extend" : "dex_grow"}(${this.heap}, &${this.nameOf(statement.box)}, ${counts}, ${size})`,
          ],
          region,
        );
      }
      case "allocate":
        throw new Error("an allocation is printed with its neighbours");
      case "release":
        return `dex_release(${this.nameOf(statement.variable)});`;
      case "copy": {
        const operands = [statement.to, statement.from, statement.count].map(print).join(", ");
        return statement.scalar === "box"
          ? `dex_copy_boxes(${operands});`
          : `dex_${statement.threaded ? "parallel_" : ""}copy(${operands}, sizeof(${C_TYPES[statement.scalar]}));`;
      }
      case "clear":
        return `dex_${statement.threaded ? "parallel_" : ""}clear(${print(statement.to)}, ${print(statement.count)}, sizeof(${C_TYPES[statement.scalar]}));`;
      case "for":
        return statement.pragma?.threads
          ? this.parallelLoop(statement)
          : this.loop(statement, region && { ...region, depth: region.depth + 1 });
      case "loop":
        return render("loop", {
          head: "while (true)",
          body: this.block(statement.body, region && { ...region, depth: region.depth + 1 }),
        });
      case "break":
        return "break;";
      case "if":
        return this.branch(statement, region);
      case "ordered":
        return this.ordered(statement, defined(region, "parallel loop"));
      case "call":
        return this.call(statement, region);
      case "foreign": {
        const args = statement.args.map(print);
        if (statement.allocates)
          return this.orOutOfMemory([`${statement.fn.name}(${[this.heap, ...args].join(", ")})`], region);
        const call = this.file.foreign.call(statement, args);
        const result = declaredBy(statement);
        return result ? `const ${declaration(result, this.bind(result))} = ${call};` : `${call};`;
      }
      case "fail":
        return this.leave(this.file.errorName(statement.failure), region);
      case "print": {
        const scalar = scalarOf(statement.item);
        const name = { raw: "byte", quoted: "character", number: isFloat(scalar) ? scalar : "integer" }[
          statement.format
        ];
        return `dex_print_${name}(${print(statement.item)});`;
      }
      case "text":
        return `dex_print_text(${cString(statement.text)});`;
      default:
        return unreachable(statement);
    }
  }

  private update({ place, op, value }: Of<"update">): string {
    const { scalar } = place.variable;
    const isPlain =
      !isExtreme(op) && scalar !== "bool" && scalar !== "u8" && (!wraps(scalar) || op === "and" || op === "or");
    const negated = withoutMinus(value);
    if (isPlain && op === "add" && negated) return `${this.print(place)} -= ${this.print(negated)};`;
    if (isPlain) return `${this.print(place)} ${UPDATE_OPERATORS[op]}= ${this.print(value)};`;
    return `${this.print(place)} = ${this.print(prim(op, place, value))};`;
  }

  protected allocate(statement: Of<"allocate">, next?: Statement): string {
    const { variable, count, storage } = statement;
    const [type, size] = [C_TYPES[variable.scalar], this.print(count)];
    const receiver = receiverOf(statement, next);
    const name = receiver ? this.nameOf(receiver) : this.bind(variable);
    this.names.set(variable, name);
    // C has no empty arrays.
    if (storage === "stack" && integerOf(count) === 0n) return `${type} ${name}[1] = {0};`;
    if (storage === "stack") return `${type} ${name}[${size}]${isClearedBy(statement, next) ? " = {0}" : ""};`;
    this.untested.push(name);
    const memory = `(${type} *)dex_alloc(${this.heap}, ${size}, ${variable.scalar === "box" ? "DEX_BOXES" : `sizeof(${type})`})`;
    return `${receiver ? name : declaration(variable, name)} = ${memory};`;
  }

  private orOutOfMemory(successes: readonly string[], region: Region | undefined): string {
    const failed = successes.map((success) => `!${success}`).join(" || ");
    return this.guard(failed, this.leave(this.file.errorName(this.outOfMemory), region));
  }

  private invocation({ callee, args }: Of<"call">): string {
    const { name, usesHeap } = this.file.conventionOf(callee);
    return `${name}(${[...(usesHeap ? [this.heap] : []), ...args.map(this.print)].join(", ")})`;
  }

  protected call(statement: Of<"call">, region: Region | undefined): string {
    const call = this.invocation(statement);
    return mayFail(statement, this.file) ? this.tested(call, region) : `${call};`;
  }

  /** `call` gives an error code. */
  private tested(call: string, region: Region | undefined): string {
    const error = this.scope.fresh("error");
    return `const int ${error} = ${call};\n${this.guard(error, this.leave(error, region))}`;
  }

  private branch(statement: Of<"if">, region: Region | undefined): string {
    const calls = failingCalls(statement, this.file)?.map((call) => this.invocation(call));
    if (calls) return this.tested(`(${this.print(statement.condition)}) ? ${calls.join(" : ")}`, region);
    const arms: { condition: string; body: string }[] = [];
    let rest: readonly Statement[] = [statement];
    for (let next = rest[0]; rest.length === 1 && next?.kind === "if"; next = rest[0]) {
      arms.push({ condition: this.print(next.condition), body: this.block(next.whenTrue, region) });
      rest = next.whenFalse;
    }
    const { condition, body } = at(arms, 0);
    const isSimple = arms.length === 1 && rest.length === 0 && !body.startsWith("if ");
    return isSimple ? this.guard(condition, body) : render("branch", { arms, otherwise: this.block(rest, region) });
  }

  /** Nothing may jump out of an ordered block either, so a failure in one only leaves the block. */
  private ordered({ body }: Of<"ordered">, region: Region): string {
    let label: string | undefined;
    const text = this.block(body, { ...region, depth: 1, label: () => (label ??= this.labels.fresh("merged")) });
    return render("ordered", { body: text, label, isBare: body.length === 1 && !text.includes("\n") });
  }

  private head({ index: counter, start, end, step: stride, reverse }: For): string {
    const [last, step] = end.kind === "prim" && end.op === "add" ? end.args : [];
    const test =
      last && step && integerOf(step) === 1n ? prim("le", read(counter), last) : prim("lt", read(counter), end);
    const letter = counter.hint.source <= NameSource.library && counter.hint.text.length <= 1;
    const name = this.bind(counter, letter ? INDEX_NAMES.find((item) => !this.scope.has(item)) : undefined);
    if (reverse) return `for (int64_t ${name} = ${this.print(prim("sub", end, index(1)))}; ${name} >= 0; ${name}--)`;
    return `for (int64_t ${name} = ${this.print(start)}; ${this.print(test)}; ${name}${stride && integerOf(stride) !== 1n ? ` += ${this.print(stride)}` : "++"})`;
  }

  /** `jump.label` is set while the body is printed, if something in it leaves that way. */
  protected loop(loop: For, region: Region | undefined, jump: { label?: string } = {}, status?: string): string {
    const pragma = this.directive(loop, status);
    return this.nested(() => {
      this.isInLoop = true;
      const head = this.head(loop);
      const isCollapsed = region !== undefined && region.depth < 0;
      const inner = at(loop.body, 0);
      const body =
        isCollapsed && inner.kind === "for"
          ? [
              ...this.commentary.before(inner, true),
              this.loop(inner, { ...region, depth: region.depth + 1 }, jump),
            ].join("\n")
          : this.block(loop.body, region);
      const label = isCollapsed ? undefined : jump.label;
      // C++ lets no jump pass a declaration in the label's own block.
      const jumps = (item: Statement): boolean =>
        "body" in item && allStatements(item.body).some((part) => mayFail(part, this.file));
      const afterJump = loop.body.slice(loop.body.findIndex((item) => allStatements([item]).some(jumps)) + 1);
      const guarded =
        label !== undefined &&
        afterJump.some(
          (item) => item.kind === "call" || failingCalls(item, this.file) || (item.kind !== "for" && declaredBy(item)),
        );
      return render("loop", { pragma, head, body, label, guarded });
    });
  }

  private parallelLoop(loop: For): string {
    const fails = allStatements(loop.body).some((statement) => mayFail(statement, this.file));
    const isFirst = fails && this.status === undefined;
    if (isFirst) this.status = this.scope.fresh("status");
    const status = fails ? this.status : undefined;
    const jump: { label?: string } = {};
    const depth = 1 - (loop.pragma?.threads?.depth ?? 1);
    const text = this.loop(
      loop,
      { status: status ?? "", depth, label: () => (jump.label ??= this.labels.fresh("failed")) },
      jump,
      status,
    );
    return status
      ? `${isFirst ? `int ${status} = 0;\n` : ""}${text}\n${this.guard(status, this.leave(status, undefined))}`
      : text;
  }

  /** The line that goes before a loop. */
  protected directive(loop: For, status?: string): string | undefined {
    return loop.pragma && printPragma(loop, loop.pragma, status, this.print);
  }
}
