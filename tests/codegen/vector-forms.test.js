// A loop over any of the prelude's maths is a vector loop that needs only its own headers, and gives libm's values.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { MATHS_OPS } from "../../dist/ir/scalar/scalar.js";
import { isVectorised, scheduled } from "../support/ir.js";
import { library, printedByC } from "../support/library.js";

const test = suite("vector forms");

const BINARY = ["pow", "atan2", "hypot", "copysign"];
const applied = (op) => (BINARY.includes(op) ? `${op} x.i (x.i - 1.0)` : `${op} x.i`);
const inVectors = ({ loops }) => loops.some(isVectorised);
const FUNCTIONS = [...MATHS_OPS, "atan"];
const ALL = `${FUNCTIONS.map((op) => `def ${op}_all (x:n=>Float) : n=>Float = for i. ${applied(op)}`).join("\n")}\n`;

test("each function is the runtime's, in a vector loop", () => {
  const ir = scheduled(`def f (x:n=>Float) : n=>Float = for i. ${FUNCTIONS.map(applied).join(" + ")}`);
  for (const op of FUNCTIONS.filter((each) => each !== "copysign")) {
    ir.find({
      name: (name) => name === `${op}_f32` || name === `near_${op}_f32`,
      loops: (loops) => loops.some(isVectorised),
    });
  }
});

for (const [from, to, name] of [
  ["Float32", "Int32", "to_i32_f32"],
  ["Float64", "Int64", "to_i64_f64"],
  ["Float32", "Word8", "to_u8_f32"],
]) {
  test(`so is the conversion from ${from} to ${to}`, () => {
    scheduled(`def f (x:n=>${from}) : n=>${to} = for i. internalCast ${to} x.i`).each({ name }, inVectors);
  });
}

test("a loop that must call libm's lgamma does not claim to be a vector loop", () => {
  for (const body of ["map lgamma x", "applyN k x (map lgamma)"]) {
    const ir = scheduled(`def f (k:Int) (x:n=>Float) : n=>Float = ${body}`);
    ir.each({ name: "lgamma_f32" }, (call) => !inVectors(call));
  }
});

for (const [body, headers] of [
  ["exp x.i", "exp"],
  ["select (x.i > 0.0) (x.i / 3.0) 1.0", ""],
  ["IToF (FToI (floor x.i))", "convert round"],
  ["log x.i", "log"],
  ["asinh x.i", "inverse_hyperbolic log sqrt"],
  ["tan x.i", "trig"],
]) {
  test(`${body} brings only its own headers`, () => {
    const { files } = library(`def f (x:n=>Float) : n=>Float = for i. ${body}\n`, { float: 64 });
    const subjects = files.flatMap(({ name }) => name.match(/(?<=^dex2c_)(?!core|float)\w+/) ?? []);
    assert.is(subjects.sort().join(" "), headers);
  });
}

for (const [float, type, suffix, tolerance] of [
  [32, "float", "f", 1e-6],
  [64, "double", "", 2e-15],
]) {
  test(`the compiled loops agree with libm at ${float} bits, whether or not they must run again`, async () => {
    const reference = (op) => `${op}${suffix}(x[i]${BINARY.includes(op) ? ", x[i] - 1" : ""})`;
    const compare = (op) => `lib_${op}_all(n, x, y);
      for (int i = 0; i < n; i++, compared++) if (!agree(y[i], ${reference(op)})) printf("${op} %g; ", x[i]);`;
    const prelude = `static int agree(double a, double b) {
      return a == b || (isnan(a) && isnan(b)) || (isfinite(b) && fabs(a - b) <= ${tolerance} * fabs(b));
    }`;
    const statements = `${type} x[] = {0.25, 0.75, 1, 1.5, 2.5, 9, 0, NAN, -2.457${suffix}, -0.5, 1e15${suffix}, -INFINITY}, y[12];
      int compared = 0;
      for (int n = 8; n <= 12; n += 4) { ${FUNCTIONS.map(compare).join("\n")} }
      printf("%d", compared);`;
    const options = { prelude, threads: [1], flags: ["-O1", "-fopenmp"] };
    assert.is(await printedByC(library(ALL, { float }), statements, options), `${20 * FUNCTIONS.length}`);
  });
}

test.run();
