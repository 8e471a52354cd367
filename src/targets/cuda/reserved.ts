// The names that only a CUDA file must avoid. Its code is in a namespace, so it may hide any other.
const words = (text: string): string[] => text.trim().split(/\s+/);

/** Our own, and the macros of the headers that CUDA or the emulator includes. */
export const USED_BY_CUDA: readonly string[] = words(`
  gpu stream status assert cudaStreamPerThread cudaStreamLegacy cudaStreamDefault
  CHAR_BIT CHAR_MAX CHAR_MIN LONG_MAX LONG_MIN NAME_MAX PATH_MAX CLOCKS_PER_SEC TIME_UTC NSIG SIGINT NZERO
`);

const MATHS = words(`
  norm norm3d norm4d rnorm rnorm3d rnorm4d rhypot rsqrt rcbrt sinpi cospi sincospi erfinv erfcinv erfcx normcdf
  normcdfinv cyl_bessel_i0 cyl_bessel_i1 fdivide saturate
`);

/** An exported function with one of these names gets it as an assembler label, since C++ would see a clash. */
export const DECLARED_BY_CUDA: ReadonlySet<string> = new Set([
  ...MATHS.flatMap((name) => [name, `${name}f`]),
  ...words(`
    min max umin umax llmin llmax ullmin ullmax clock clock64 time difftime mktime gmtime localtime ctime asctime
    timezone daylight threadIdx blockIdx blockDim gridDim warpSize dim3 remove rename getc getchar read write open close
    access link pipe sleep pause alarm nice sync dup swab truncate signal raise kill
  `),
]);
