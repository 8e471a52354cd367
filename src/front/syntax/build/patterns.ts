// Grammar actions for patterns and binders.
//
// The start of a statement is read both as a pattern and as an expression until one
// fails, and `(f x)` is no pattern but a good expression. So patterns are built, and their faults found, only
// when the enclosing rule ends.
import { at } from "../../../support/assert.js";
import { joinSpans, type Span } from "../../../support/source.js";
import type { Labelled, Name, Pattern } from "../ast.js";
import { nameOf } from "../literals.js";
import { isUpperCase, syntaxError, type Token } from "../token.js";
import { type List, toArray } from "./list.js";

type Deferred = { readonly span: Span; build(): Pattern };
export type PatternAtom = Token | Deferred;
export type Atoms = List<PatternAtom>;

type Field = readonly [Token] | readonly [Token, Token, Atoms];
type Rest = readonly [Token, PatternAtom | null];
type Braced = (span: Span) => Pattern;

export function isConstructor(atom: PatternAtom): atom is Token {
  return "text" in atom && isUpperCase(atom.text);
}

/** Alone on the left of `=`, a name of any case is bound. */
export function boundBy(atom: PatternAtom): Pattern {
  if ("build" in atom) return atom.build();
  const { span } = atom;
  return atom.text === "_" ? { kind: "wildcard", span } : { kind: "bind", name: nameOf(atom).text, span };
}

export function patternOf(atoms: readonly PatternAtom[]): Pattern {
  const head = at(atoms, 0);
  if (!isConstructor(head)) {
    if (atoms.length === 1) return boundBy(head);
    throw syntaxError(head.span, "only a constructor can have fields", "a constructor starts with a capital letter");
  }
  const fields: Pattern[] = [];
  for (let position = 1; position < atoms.length; position++) {
    const atom = at(atoms, position);
    fields.push(isConstructor(atom) ? patternOf(atoms.slice(position)) : boundBy(atom));
    if (isConstructor(atom)) break;
  }
  const span = joinSpans(head.span, at(atoms, atoms.length - 1).span);
  return { kind: "constructor", name: nameOf(head), fields, span };
}

function bracketed(open: Token, close: Token, build: Braced): Deferred {
  const span = joinSpans(open.span, close.span);
  return { span, build: () => build(span) };
}

function patternsOf(list: List<Atoms>): Pattern[] {
  return toArray(list).map((atoms) => patternOf(toArray(atoms)));
}

export function parenthesised([open, list, close]: [Token, List<Atoms>, Token]): Deferred {
  return bracketed(open, close, (span) => {
    if (list === null) return { kind: "unit", span };
    const whole = patternsOf(list).reduceRight(
      (right, left): Pattern => ({ kind: "pair", left, right, span: joinSpans(left.span, right.span) }),
    );
    return { ...whole, span };
  });
}

export function table([open, list, close]: [Token, List<Atoms>, Token]): Deferred {
  return bracketed(open, close, (span) => ({ kind: "table", elements: patternsOf(list), span }));
}

export function braced([open, inside, close]: [Token, Braced, Token]): Deferred {
  return bracketed(open, close, inside);
}

export function skip([before, label]: [List<Name>, Token, Token]): List<Name> {
  return { before, last: nameOf(label) };
}

function fieldOf([label, , atoms]: Field): Labelled<Pattern> {
  return { label: nameOf(label), value: atoms === undefined ? boundBy(label) : patternOf(toArray(atoms)) };
}

function restOf([dots, atom]: Rest): Pattern {
  return atom === null ? { kind: "wildcard", span: dots.span } : patternOf([atom]);
}

export function record([fields = null, , rest]: [List<Field>?, Token?, (Rest | null)?]): Braced {
  return (span) => ({
    kind: "record",
    fields: toArray(fields).map(fieldOf),
    rest: rest ? restOf(rest) : undefined,
    span,
  });
}

export function variant([, skipped, label, equals, atoms]: [Token, List<Name>, Token, Token, Atoms, Token]): Braced {
  return (span) => ({ kind: "variant", skipped: toArray(skipped), field: fieldOf([label, equals, atoms]), span });
}

export function widen([, skipped, rest]: [Token, List<Name>, Rest, Token]): Braced {
  return (span) => ({ kind: "widen", skipped: toArray(skipped), rest: restOf(rest), span });
}
