// What earlier blocks have defined. It is plain data, so that the checked prelude can be stored.
import type {
  ClassDefinition,
  DataDefinition,
  Global,
  NumberType,
  StructuralClass,
  Term,
  Variable,
} from "../core/ir.js";
import { defined } from "../support/assert.js";
import type { Typed } from "./terms.js";

export type Entry = {
  readonly global: Global;
  readonly constructs?: { readonly definition: DataDefinition; readonly tag: number };
  readonly data?: DataDefinition;
  readonly class?: ClassDefinition;
};

/** `requires` lists what each of the type's arguments must be. */
export type UserIndexSet = { readonly requires: readonly (readonly StructuralClass[])[]; readonly methods: Term };

/** Instances are filed under the class or data type that they yield, and the rest together. */
export type InstanceKey = ClassDefinition | DataDefinition | "other";

export type Environment = {
  readonly float: NumberType;
  readonly library: Map<string, Entry>;
  /** These hide the library's names. */
  readonly program: Map<string, Entry>;
  readonly instances: Map<InstanceKey, readonly Global[]>;
  readonly indexSets: Map<DataDefinition, UserIndexSet>;
  /** Data types that have served as index sets in the order of their constructors. */
  readonly enumerated: Set<DataDefinition>;
  /** What a type held in a constructor's field is known to be, by the field's variable. */
  readonly fieldRequirements: Map<Variable, readonly StructuralClass[]>;
};

export function emptyEnvironment(float: NumberType): Environment {
  return {
    float,
    library: new Map(),
    program: new Map(),
    instances: new Map(),
    indexSets: new Map(),
    enumerated: new Set(),
    fieldRequirements: new Map(),
  };
}

/** An environment for one program, which leaves the prelude's as it was. */
export function extending(prelude: Environment): Environment {
  return {
    ...prelude,
    program: new Map(),
    instances: new Map(prelude.instances),
    indexSets: new Map(prelude.indexSets),
    enumerated: new Set(prelude.enumerated),
    fieldRequirements: new Map(prelude.fieldRequirements),
  };
}

/** Programs cannot see the library's names that end in an underscore. */
export function isPrivate(name: string): boolean {
  return name.endsWith("_");
}

export function libraryEntry(environment: Environment, name: string): Entry {
  return defined(environment.library.get(name), `\`${name}\` in the library`);
}

export function libraryData(environment: Environment, name: string): DataDefinition {
  return defined(libraryEntry(environment, name).data, `the data type ${name}`);
}

export function boolType(environment: Environment): Term {
  return { kind: "dataType", definition: libraryData(environment, "Bool"), args: [] };
}

/** Whether this is the library's class of that name, and not a program's namesake. */
export function isLibraryClass(environment: Environment, definition: ClassDefinition, name: string): boolean {
  return definition.name === name && environment.library.get(name)?.class === definition;
}

export function typedGlobal(global: Global): Typed {
  return { term: { kind: "global", global }, type: global.type };
}

export function instanceKey(type: Term): InstanceKey {
  if (type.kind === "pi" && (type.arrow === "implicit" || type.arrow === "class")) return instanceKey(type.result);
  return type.kind === "classType" || type.kind === "dataType" ? type.definition : "other";
}
