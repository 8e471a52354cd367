// The syntax tree. It knows nothing of the concrete syntax, so another grammar can target it:
// a binary operator is an application of its name, `f $ x` an application, `do e` a lambda over `()`.
import type { Diagnostic } from "../../support/diagnostic.js";
import type { Span } from "../../support/source.js";

/** An operator's name is written without its parentheses. */
export type Name = { readonly text: string; readonly span: Span };

/** `->`, `=>`, `?->`, `?=>` and `--o`. */
export type Arrow = "plain" | "table" | "implicit" | "class" | "linear";

export type Effect =
  { readonly kind: "Read" | "Accum" | "State"; readonly region: Name } | { readonly kind: "Except" | "IO" };

export type EffectRow = { readonly effects: readonly Effect[]; readonly tail?: Name; readonly span: Span };

export type Binder = { readonly pattern: Pattern; readonly type?: Expr };

export type Labelled<T> = { readonly label: Name; readonly value: T };

export type Bound = { readonly index: Expr; readonly inclusive: boolean };

export type Alternative = { readonly pattern: Pattern; readonly body: Expr };

export type Expr = { readonly span: Span } & (
  | { readonly kind: "name"; readonly name: string }
  | { readonly kind: "hole" }
  | { readonly kind: "unit" }
  /** A negated literal is one literal. */
  | { readonly kind: "integer"; readonly value: bigint }
  | { readonly kind: "float"; readonly value: number }
  | { readonly kind: "character"; readonly code: number }
  | { readonly kind: "string"; readonly codes: readonly number[] }
  /** `dotted` is `t.i`, which makes a head of unknown type a table and not a function. */
  | { readonly kind: "apply"; readonly head: Expr; readonly arg: Expr; readonly dotted: boolean }
  | { readonly kind: "negate"; readonly operand: Expr }
  | { readonly kind: "primitive"; readonly name: string; readonly args: readonly Expr[] }
  | { readonly kind: "lambda"; readonly arrow: Arrow; readonly binder: Binder; readonly body: Expr }
  /** `discard` is `for_` or `rof_`, set on the outermost of the loops that one keyword opens. */
  | {
      readonly kind: "for";
      readonly order: "for" | "rof" | "view";
      readonly discard: boolean;
      readonly binder: Binder;
      readonly body: Expr;
    }
  | {
      readonly kind: "arrow";
      readonly arrow: Arrow;
      readonly pattern?: Pattern;
      readonly from: Expr;
      readonly effects?: EffectRow;
      readonly to: Expr;
    }
  | { readonly kind: "annotate"; readonly value: Expr; readonly type: Expr }
  | { readonly kind: "if"; readonly condition: Expr; readonly whenTrue: Expr; readonly whenFalse?: Expr }
  | { readonly kind: "case"; readonly scrutinee: Expr; readonly alternatives: readonly Alternative[] }
  | { readonly kind: "table"; readonly elements: readonly Expr[] }
  | { readonly kind: "range"; readonly low?: Bound; readonly high?: Bound }
  | { readonly kind: "block"; readonly statements: readonly Statement[]; readonly result: Expr }
  | {
      readonly kind: "record" | "recordType" | "variantType";
      readonly fields: readonly Labelled<Expr>[];
      readonly rest?: Expr;
    }
  | { readonly kind: "variant"; readonly skipped: readonly Name[]; readonly field: Labelled<Expr> }
  | { readonly kind: "widen"; readonly skipped: readonly Name[]; readonly value: Expr }
  | { readonly kind: "iso"; readonly form: "field" | "case" | "moveField" | "moveCase"; readonly label: Name }
);

export type Pattern = { readonly span: Span } & (
  | { readonly kind: "bind"; readonly name: string }
  | { readonly kind: "wildcard" }
  | { readonly kind: "unit" }
  | { readonly kind: "pair"; readonly left: Pattern; readonly right: Pattern }
  | { readonly kind: "constructor"; readonly name: Name; readonly fields: readonly Pattern[] }
  | { readonly kind: "table"; readonly elements: readonly Pattern[] }
  | { readonly kind: "record"; readonly fields: readonly Labelled<Pattern>[]; readonly rest?: Pattern }
  | { readonly kind: "variant"; readonly skipped: readonly Name[]; readonly field: Labelled<Pattern> }
  | { readonly kind: "widen"; readonly skipped: readonly Name[]; readonly rest: Pattern }
);

/** A constraint `[C a]` is a parameter with a wildcard pattern and a `class` arrow. */
export type Parameter = { readonly pattern: Pattern; readonly type: Expr; readonly arrow: Arrow };

/** `@instance` and `%instance` are both `instance`. */
export type Attribute = "instance" | "noinline";

export type Let = {
  readonly kind: "let";
  readonly attribute?: Attribute;
  readonly binder: Binder;
  readonly value: Expr;
  readonly span: Span;
};

export type Def = {
  readonly kind: "def";
  readonly attribute?: Attribute;
  readonly name: Name;
  readonly parameters: readonly Parameter[];
  readonly effects?: EffectRow;
  readonly resultType: Expr;
  readonly body: Expr;
  readonly span: Span;
};

/** With a `name` it is a `named-instance`. */
export type Instance = {
  readonly kind: "instance";
  readonly name?: Name;
  readonly parameters: readonly Parameter[];
  readonly head: Expr;
  readonly methods: readonly Labelled<Expr>[];
  readonly span: Span;
};

export type Statement = Let | Def | Instance | { readonly kind: "run"; readonly value: Expr; readonly span: Span };

export type TypeParameter = { readonly name: Name; readonly type?: Expr };

export type Constructor = {
  readonly name: Name;
  readonly fields: readonly { readonly name?: Name; readonly type: Expr }[];
};

export type Data = {
  readonly kind: "data";
  readonly name: Name;
  readonly parameters: readonly TypeParameter[];
  readonly constructors: readonly Constructor[];
  readonly span: Span;
};

export type Interface = {
  readonly kind: "interface";
  readonly superclasses: readonly Expr[];
  readonly name: Name;
  readonly parameters: readonly TypeParameter[];
  readonly methods: readonly Labelled<Expr>[];
  readonly span: Span;
};

export type Item =
  | Let
  | Def
  | Instance
  | Data
  | Interface
  | { readonly kind: "command"; readonly command: "print" | "type" | "html"; readonly value: Expr; readonly span: Span }
  | { readonly kind: "export"; readonly name: Name; readonly value: Expr; readonly span: Span }
  | { readonly kind: "import"; readonly name: Name; readonly span: Span }
  /** `%time`, `%bench` or `%passes` before a block. */
  | { readonly kind: "measure"; readonly directive: Name; readonly item: Item; readonly span: Span };

/** A file is a sequence of blocks whose spans cover it without gaps. */
export type SourceBlock = { readonly span: Span } & (
  | { readonly kind: "code"; readonly item: Item }
  /** `defines` guesses the names it meant to bind, so that their uses cause no further errors. */
  | { readonly kind: "invalid"; readonly diagnostic: Diagnostic; readonly defines: readonly string[] }
  | { readonly kind: "prose" }
  /** Empty lines and comments. */
  | { readonly kind: "blank" }
  /** Recorded `> ` lines. */
  | { readonly kind: "recorded" }
);
