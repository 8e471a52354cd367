// Turns the source's names into C identifiers that hide nothing.
import { isReserved } from "./reserved.js";

const GREEK =
  "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma sigma tau upsilon phi chi psi omega".split(
    " ",
  );

function spell(character: string): string {
  if (character === "'") return "_prime";
  const lower = character.toLowerCase();
  const greek = GREEK[(lower.codePointAt(0) ?? 0) - 0x3b1];
  if (greek !== undefined) return lower === character ? greek : greek.replace(/^./, (initial) => initial.toUpperCase());
  return /[\p{L}\p{N}]/u.test(character) ? `u${character.codePointAt(0)?.toString(16)}` : "_";
}

export function identifier(name: string, fallback: string): string {
  const plain = name
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .replace(/\W/gu, spell)
    .replace(/_+/g, "_")
    .replace(/^_|_$/g, "");
  return plain === "" ? fallback : /^\d/.test(plain) ? `${fallback}_${plain}` : plain;
}

export class Namespace {
  private readonly taken = new Set<string>();
  /** Where to resume counting, so that a thousand `t`s do not take a million tries. */
  private readonly counters = new Map<string, number>();

  /** Without a parent it is the scope of the file. */
  constructor(private readonly parent?: Namespace) {}

  has(name: string): boolean {
    return this.taken.has(name) || (this.parent?.has(name) ?? false);
  }

  /** Takes the name as it is. */
  claim(name: string): void {
    this.taken.add(name);
  }

  fresh(wanted: string, fallback = "t"): string {
    const scope = this.parent ? "local" : "file";
    const plain = identifier(wanted, fallback);
    // A suffix does not help a name that is reserved for its prefix.
    const base = isReserved(`${plain}_2`, scope) ? `my_${plain}` : plain;
    let name = isReserved(base, scope) ? `${base}_` : base;
    for (let count = this.counterFor(base); this.has(name); count++) {
      name = `${base}_${count}`;
      this.counters.set(base, count);
    }
    this.taken.add(name);
    return name;
  }

  private counterFor(base: string): number {
    return this.counters.get(base) ?? this.parent?.counterFor(base) ?? 2;
  }
}
