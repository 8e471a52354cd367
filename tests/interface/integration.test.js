// Builds the projects under examples/ as their users would, and installs the package outside the checkout.
import fs from "node:fs";
import { fileURLToPath, pathToFileURL } from "node:url";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { CLI, project } from "../support/cli.js";
import { concurrentTests } from "../support/concurrent.js";
import { needing, succeed } from "../support/tools.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const MAKE_ENV = { DEX2C: `"${process.execPath}" "${CLI}"` };

function copyOf(example, folder = ".") {
  const p = project();
  fs.cpSync(`${ROOT}examples/${example}`, p.at(folder), { recursive: true, filter: (file) => !/\/build$/.test(file) });
  return p;
}

const edit = (p, file, old, text) => p.write(file, p.read(file).replace(old, text));

async function withMake() {
  const p = copyOf("make");
  const make = () => succeed(p, ["make", "-j2"], { ...MAKE_ENV, LC_ALL: "C" });
  await make();
  assert.is(await succeed(p, ["build/smooth"]), "4 2 0 2\n");
  // Only the depfile names this file.
  edit(p, "periodic.dx", "+ offset", "+ 2 * offset");
  await make();
  assert.is(await succeed(p, ["build/smooth"]), "4 0 4 0\n");
  // The header has not changed, and must not stay older than its source.
  assert.match(await make(), "is up to date");
}

async function withCMake() {
  const p = copyOf("cmake", "my project");
  p.write("my project/constants.dx", "half = 0.5\n");
  edit(p, "my project/springs.dx", /(def energy.*)0\.5/s, "import constants\n\n$1half");
  await succeed(p, ["cmake", "-S", "my project", "-B", "my build", "-G", "Ninja", `-DDEX2C_DIR=${ROOT}`]);
  const build = () => succeed(p, ["cmake", "--build", "my build"]);
  await build();
  assert.is(await succeed(p, ["my build/chain"]), "energy 5, forces 2 2 -4\n");
  edit(p, "my project/constants.dx", "0.5", "1.5");
  await build();
  assert.is(await succeed(p, ["my build/chain"]), "energy 15, forces 6 6 -12\n");
  assert.match(await build(), "no work to do");
}

async function withFortran() {
  const p = copyOf("fortran");
  await succeed(p, ["cmake", "-S", ".", "-B", "build", "-G", "Unix Makefiles", `-DDEX2C_DIR=${ROOT}`]);
  assert.match(await succeed(p, ["cmake", "--build", "build"]), "from Dex");
  const expected = "y = 1.000 + 2.000 x\nfit_gradient: size(b, 1) must be points\n";
  assert.is(await succeed(p, ["build/fit_line"]), expected);
  assert.not.match(await succeed(p, ["cmake", "--build", "build"]), "from Dex");
}

/** What examples/mpi computes, with the derivative taken by hand. */
function plateGradient() {
  const [rows, columns] = [25, 16];
  let u = Array.from({ length: rows * columns }, (_, cell) => (Math.floor(cell / columns) % 7) + (cell % 3));
  const at = (i, j) => u[((i + rows) % rows) * columns + ((j + columns) % columns)];
  for (let step = 0; step < 20; step++) {
    u = u.map((value, cell) => {
      const [i, j] = [Math.floor(cell / columns), cell % columns];
      return value + 0.1 * (at(i - 1, j) + at(i + 1, j) + at(i, j - 1) + at(i, j + 1) - 4 * value);
    });
  }
  const slopes = u.map((value, cell) => 2 * (1.5 * Math.tanh(value) + 0.5 - (cell % 5) * 0.25));
  const sum = (terms) => terms.reduce((a, b) => a + b);
  return [sum(slopes.map((slope, cell) => slope * Math.tanh(u[cell]))), sum(slopes)];
}

async function withMpi() {
  const p = copyOf("mpi");
  await succeed(p, ["make"], MAKE_ENV);
  // Both ranks are on this machine and talk through shared memory, whoever the user is and however few the cores.
  const output = await succeed(p, ["mpirun", "-n", "2", "build/plate"], {
    OMPI_ALLOW_RUN_AS_ROOT: "1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM: "1",
    OMPI_MCA_rmaps_base_oversubscribe: "1",
    OMPI_MCA_plm_rsh_agent: "",
    OMPI_MCA_pml: "ob1",
    OMPI_MCA_btl: "^tcp,openib,ofi,uct",
    OMPI_MCA_oob_tcp_if_include: "127.0.0.0/8",
    OMP_NUM_THREADS: "1",
  });
  const gradient = plateGradient().map((value) => value.toFixed(6));
  assert.is(output, `gradient ${gradient.join(" ")}\n2 ranks agree with one\n`);
}

async function installed() {
  const p = project({
    "package.json": '{ "private": true, "type": "module" }',
    "a.dx": "def twice (x:Float) : Float = 2.0 * x\n:p twice 4.0\n",
    "use.js": `import { compile } from "dex2c";
      console.log(compile("def f (x:Float) : Float = x", { target: "cuda", prefix: "p" }).files[0].text);`,
  });
  // `npm pack` would build the checkout again, under the feet of the other tests, so it gets a copy with no scripts.
  const { scripts: _, ...manifest } = JSON.parse(fs.readFileSync(`${ROOT}package.json`));
  const isWanted = (file) => !/^(\.git|node_modules|tests)$/.test(file.slice(ROOT.length));
  fs.cpSync(ROOT, p.at("copy"), { recursive: true, filter: isWanted });
  p.write("copy/package.json", JSON.stringify(manifest));
  const archive = (await succeed(p, ["npm", "pack", "--silent", "./copy"])).trim();
  fs.rmSync(p.at("copy"), { recursive: true });
  await succeed(p, ["npm", "install", "--prefer-offline", "--no-audit", "--no-fund", `./${archive}`]);

  assert.is(await succeed(p, ["node_modules/.bin/dex2c", "run", "a.dx"]), "8.\n");
  await succeed(p, ["node_modules/.bin/dex2c", "a.dx", "-o", "out", "--fortran"]);
  assert.match(p.read("out/a_mod.f90"), "function a_twice(");
  assert.match(await succeed(p, [process.execPath, "use.js"]), "int p_f(");
  assert.match(p.read("node_modules/dex2c/dist/index.d.ts"), "function compile(");
  assert.match(p.read("node_modules/dex2c/cmake/Dex2c.cmake"), "function(dex2c_add_library");
}

/** npm clones the repository, installs its development packages and runs `prepare`. */
async function installedFromGit() {
  const p = project({ "package.json": '{ "private": true }', "a.dx": ":p sum [1.0, 2.0]\n" });
  const isWanted = (file) => !/^(\.git|node_modules|dist)$/.test(file.slice(ROOT.length));
  fs.cpSync(ROOT, p.at("repository"), { recursive: true, filter: isWanted });
  // The user's own settings might sign the commit, and a hook's variables would point at the checkout.
  const unset = Object.keys(process.env).flatMap((name) => (name.startsWith("GIT_") ? [[name, undefined]] : []));
  const env = { ...Object.fromEntries(unset), GIT_CONFIG_GLOBAL: "/dev/null" };
  const git = ["git", "-C", "repository", "-c", "user.name=dex2c", "-c", "user.email="];
  for (const args of [["init"], ["add", "."], ["commit", "-m", "Add everything"]])
    await succeed(p, [...git, ...args], env);
  const url = `git+${pathToFileURL(p.at("repository"))}`;
  const quiet = { npm_config_audit: "false", npm_config_fund: "false", npm_config_prefer_offline: "true" };
  await succeed(p, ["npm", "install", url], { ...env, ...quiet });
  fs.rmSync(p.at("repository"), { recursive: true });
  assert.is(await succeed(p, ["node_modules/.bin/dex2c", "run", "a.dx"]), "3.\n");
}

const test = suite("integration");
concurrentTests(test, [
  ...needing(["npm"], "the package works when installed from npm pack", installed),
  ...needing(["npm", "git"], "the package works when installed from a git URL", installedFromGit),
  ...needing(["make"], "examples/make", withMake),
  ...needing(["cmake", "ninja"], "examples/cmake", withCMake),
  ...needing(["cmake", "make", "gfortran"], "examples/fortran", withFortran),
  ...needing(["make", "mpicc", "mpirun"], "examples/mpi", withMpi),
]);
test.run();
