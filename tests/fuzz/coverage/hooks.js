// Module hooks that let measure.js look inside the compiler, which so needs no code for it.

const ADDITIONS = {
  "/dist/ir/flat/traits.js": "export { NODES, OPS };",
  "/dist/middle/autodiff/autodiff.js": `
export function watchDerivatives(watch) {
  const watched = (step, run) => (site, code, ...rest) => {
    watch(step, code, site.module.callees);
    return run(site, code, ...rest);
  };
  pushForward = watched("forward", pushForward);
  linearize = watched("linearize", linearize);
}`,
};

export async function load(url, context, nextLoad) {
  const module = await nextLoad(url, context);
  const addition = Object.entries(ADDITIONS).find(([file]) => url.endsWith(file))?.[1];
  return addition === undefined ? module : { ...module, source: `${module.source}\n${addition}` };
}
