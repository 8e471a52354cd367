// What earlier blocks have defined. It is plain data, so that the checked prelude can be stored.
import type {
  ClassDefinition,
  DataDefinition,
  Global,
  NumberType,
  StructuralClass,
  Term,
  Variable,
} from "../../ir/core/ir.js";
import { defined } from "../../support/assert.js";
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
  /** For messages: the module of the library that defines each name that the prelude does not. */
  readonly importable: Map<string, string>;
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
    importable: new Map(),
    program: new Map(),
    instances: new Map(),
    indexSets: new Map(),
    enumerated: new Set(),
    fieldRequirements: new Map(),
  };
}

/** Definitions can be added to the copy, and leave the original as it was. */
export function copyOf(environment: Environment): Environment {
  const { float, importable, program } = environment;
  const copy = { ...emptyEnvironment(float), importable, program: new Map(program) };
  include(copy, environment);
  return copy;
}

/** Adds all that a part of the library defines. */
export function include(environment: Environment, module: Environment): void {
  for (const [name, entry] of module.library) environment.library.set(name, entry);
  for (const [key, instances] of module.instances) {
    environment.instances.set(key, [...new Set([...(environment.instances.get(key) ?? []), ...instances])]);
  }
  for (const [definition, instance] of module.indexSets) environment.indexSets.set(definition, instance);
  for (const definition of module.enumerated) environment.enumerated.add(definition);
  for (const [field, classes] of module.fieldRequirements) environment.fieldRequirements.set(field, classes);
}

/** Programs cannot see the library's names that end in an underscore, but for one that Dex has always shown. */
export function isPrivate(name: string): boolean {
  return name.endsWith("_") && name !== "storageSize_";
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
