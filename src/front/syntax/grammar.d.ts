// The build compiles grammar/dex.ne into this module.
import type { CompiledRules } from "nearley";

declare const grammar: CompiledRules;
export default grammar;
