/* Measures the loops of vector-maths-loops.c against libm at higher precision.
 * The first argument is the number of samples in each sweep, and the input holds further arguments to try. A second
 * argument, `ordinary`, leaves out what a flag may give up: zeros, subnormals, extremes, infinities, NaN and exactness.
 * Prints a line for each function: name, cases, worst error in ulp, and the arguments that gave it. */
#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "vector-maths-functions.h"

#define COUNT(array) (sizeof array / sizeof *array)
enum { BATCH = 1021, MOST_GIVEN = 1 << 15 };

typedef void Loop32(int64_t, const float *, const float *, float *);
typedef void Loop64(int64_t, const double *, const double *, double *);

typedef struct {
  const char *name;
  Loop32 *narrow;
  Loop64 *wide;
  long double (*truth)(long double, long double);
  bool (*narrow_unfit)(float);
  bool (*wide_unfit)(double);
} Function;

static const Function *function;
static int width, pending;
static bool ordinary_only;
static long cases;
static double xs[BATCH], ys[BATCH], worst, worst_x, worst_y;

static double at_width(long double x) { return width == 32 ? (float)x : (double)x; }

#define TRUTH(name, narrow, wide) \
  Loop32 name##_f32;              \
  Loop64 name##_f64;              \
  static long double true_##name(long double x, long double y) { return (void)y, width == 32 ? narrow : wide; }
#define UNARY(name) TRUTH(name, name(x), name##l(x))
/* glibc's powl(-inf, -2^63) is wrong. */
#define BINARY(name) TRUTH(name, name(x, y), isinf(x) && y == -0x1p63 ? name(x, y) : name##l(x, y))
#define SAME(name) TRUTH(name, name##f(x), name(x))
#define GUARDED(name, unfit)              \
  TRUTH(near_##name, name(x), name##l(x)) \
  bool unfit_##name##_f32(float), unfit_##name##_f64(double);
OF_ONE(UNARY)
OF_TWO(BINARY)
EXACT(SAME)
NEAR(GUARDED)
TRUTH(select, x < y ? (float)x * 3 : (float)y * 7, x < y ? (double)x * 3 : (double)y * 7)

/* A double cannot hold every integer, so these loops give 1 for a right conversion and 2 for a wrong one. */
#define JUDGED(loop, T, Result, least, most)                                                    \
  void loop(int64_t, const T *, const T *, Result *);                                           \
  static void judged_##loop(int64_t n, const T *x, const T *y, T *out) {                        \
    Result found[BATCH];                                                                        \
    loop(n, x, y, found);                                                                       \
    for (int64_t i = 0; i < n; i++)                                                             \
      out[i] = found[i] == (isnan(x[i]) ? 0 : fminl(most, fmaxl(least, truncl(x[i])))) ? 1 : 2; \
  }
#define CONVERSION(name, ...) JUDGED(to_##name##_f32, float, __VA_ARGS__) JUDGED(to_##name##_f64, double, __VA_ARGS__)
CONVERSIONS(CONVERSION)
static long double one(long double x, long double y) { return (void)x, (void)y, 1; }

static bool is_ordinary(long double x) { return fabsl(x) > 1e-15 && fabsl(x) < 1e15; }

static double error_in_ulp(double found, long double truth) {
  if (isnan(found) || isnan(truth)) return isnan(found) && isnan(truth) ? 0 : INFINITY;
  if (!signbit(found) != !signbit(truth)) return INFINITY;
  if (isinf(found) || isinf(at_width(truth))) return found == at_width(truth) ? 0 : INFINITY;
  if (truth == 0) return found == 0 ? 0 : INFINITY;
  int digits = width == 32 ? FLT_MANT_DIG : DBL_MANT_DIG, least = width == 32 ? FLT_MIN_EXP : DBL_MIN_EXP;
  int exponent = ilogbl(truth) + 1;
  return ldexpl(fabsl(found - truth), digits - (exponent < least ? least : exponent));
}

static void run(int n, const double *x, const double *y, double *out) {
  if (width == 64) return function->wide(n, x, y, out);
  static float x32[BATCH], y32[BATCH], out32[BATCH];
  for (int i = 0; i < n; i++) x32[i] = x[i], y32[i] = y[i];
  function->narrow(n, x32, y32, out32);
  for (int i = 0; i < n; i++) out[i] = out32[i];
}

static void record(double error, double x, double y) {
  cases++;
  if (error > worst) worst = error, worst_x = x, worst_y = y;
}

static void flush(void) {
  double out[BATCH];
  run(pending, xs, ys, out);
  for (int i = 0; i < pending; i++) {
    long double truth = function->truth(xs[i], ys[i]);
    if (!ordinary_only || is_ordinary(truth)) record(error_in_ulp(out[i], truth), xs[i], ys[i]);
  }
  pending = 0;
}

static void try(long double x, long double y) {
  if (ordinary_only && !(is_ordinary(x) && is_ordinary(y))) return;
  if (function->wide_unfit && (width == 32 ? function->narrow_unfit(x) : function->wide_unfit(x))) return;
  xs[pending] = at_width(x), ys[pending] = at_width(y);
  if (++pending == BATCH) flush();
}

static void expect_exactly(double x, double y, double wanted) {
  double found;
  run(1, &x, &y, &found);
  record(found == wanted ? 0 : INFINITY, x, y);
}

static double step(double x, double towards) { return width == 32 ? nextafterf(x, towards) : nextafter(x, towards); }

/* Multiples of an odd stride cover the bit patterns evenly at any count. */
static const uint64_t STRIDE = 0x9e3779b97f4a7c15, OTHER_STRIDE = 0xc13fa9a902a6328f;

static double pattern(uint64_t bits) {
  union {
    uint64_t bits;
    double wide;
    float narrow[2];
  } value = {width == 32 ? (bits >> 32) * 0x100000001 : bits};
  return width == 32 ? value.narrow[0] : value.wide;
}

static long double between(long double low, long double high, uint64_t bits) {
  return low + (high - low) * (bits * 0x1p-64L);
}

static void try_special_values(void) {
  static const double sizes[] = {0, 0.25, 0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 8, 10, 20, 105, 255, 256, 750, 0x1p22, 0x1p23,
                                 0x1p23 + 1, 0x1p24, 0x1p31, 0x1p51, 0x1p52, 0x1p52 + 1, 0x1p53, 0x1p60, 0x1p63, 0x1p64,
                                 FLT_TRUE_MIN, FLT_MIN, FLT_MAX, 1e300, DBL_TRUE_MIN, DBL_MIN, DBL_MAX, INFINITY, NAN};
  double values[6 * COUNT(sizes)], *next = values;
  for (size_t i = 0; i < COUNT(sizes); i++)
    for (int sign = -1; sign <= 1; sign += 2) {
      double x = at_width(sign * sizes[i]);
      *next++ = x, *next++ = step(x, -INFINITY), *next++ = step(x, INFINITY);
    }
  bool takes_two = function->truth == true_pow || function->truth == true_atan2 || function->truth == true_hypot;
  for (size_t i = 0; i < COUNT(values); i++)
    for (size_t j = 0; j < COUNT(values); j += takes_two ? 1 : COUNT(values) / 4) try(values[i], values[j]);
}

static void try_sweeps(long samples) {
  double least = width == 32 ? FLT_TRUE_MIN : DBL_TRUE_MIN, most = width == 32 ? FLT_MAX : DBL_MAX;
  double lowest = log(least) - 2, highest = log(most) + 2;
  for (long i = 0; i < samples; i++) {
    uint64_t a = i * STRIDE, b = i * OTHER_STRIDE;
    try(pattern(a), pattern(b));
    try(between(-2, 2, a), between(-30, 30, b));
    try(between(-30, 30, a), between(-30, 30, b));
    try(between(-10, 10, a), rintl(between(-30, 30, b)));
    try(between(lowest, highest, a), between(-2, 2, b));
    try(ldexp(between(-1, 1, a), i % 130), between(-2, 2, b));
    try(pattern(a >> (width == 32 ? 9 : 12)), between(-1, 1, b));
    try(pattern(a), pattern(a) * between(-2, 2, b));
    /* Powers across the whole range of results, where the logarithm's error counts most. */
    double bases[] = {fabs(pattern(a)), between(0.5, 2, a), 1 + ldexp(between(-1, 1, a), -(int)(i % 52))};
    for (size_t j = 0; j < COUNT(bases); j++) try(bases[j], between(lowest, highest, b) / log(at_width(bases[j])));
  }
  for (int i = -50; i <= 50; i++) {
    double nudge = 1 + i * (width == 32 ? FLT_EPSILON : DBL_EPSILON) / 2;
    try(log(most) * nudge, 1), try(log(least) * nudge, 1), try(nudge, 1), try(-nudge, 1), try(2 * nudge, 1);
    try(log(most) * nudge + log(2), 1), try(log2(most) * nudge, 1), try(i / 2.0, 1);
  }
}

static void try_exact_results(void) {
  if (function->truth == true_exp || function->truth == true_cos) expect_exactly(0, 0, 1);
  if (function->truth == true_log) expect_exactly(1, 0, 0);
  if (function->truth == true_tanh) expect_exactly(INFINITY, 0, 1), expect_exactly(-30, 0, -1);
  if (function->truth == true_cosh || function->truth == true_erfc) expect_exactly(0, 0, 1);
  if (function->truth == true_erf) expect_exactly(INFINITY, 0, 1), expect_exactly(-7, 0, -1);
  if (function->truth == true_erfc) expect_exactly(INFINITY, 0, 0), expect_exactly(-7, 0, 2);
  if (function->truth == true_expm1) expect_exactly(-INFINITY, 0, -1);
  if (function->truth == true_acos) expect_exactly(-1, 0, at_width(acosl(-1)));
  if (function->truth == true_asin) expect_exactly(1, 0, at_width(asinl(1)));
  if (function->truth == true_atan2)
    expect_exactly(0, -1, at_width(acosl(-1))), expect_exactly(1, 0, at_width(asinl(1)));
  for (int n = width == 32 ? -149 : -1074; n < (width == 32 ? 128 : 1024); n++) {
    if (function->truth == true_exp2) expect_exactly(n, 0, ldexp(1, n));
    if (function->truth == true_log2) expect_exactly(ldexp(1, n), 0, n);
    if (function->truth == true_log10 && n >= 0 && n < (width == 32 ? 11 : 23)) expect_exactly(powl(10, n), 0, n);
    if (function->truth == true_cbrt) expect_exactly(n * n * n, 0, n);
    if (function->truth == true_hypot) expect_exactly(3 * n, 4 * n, 5 * abs(n));
  }
  if (function->truth != true_pow) return;
  for (int base = -1000; base <= 1000; base++) {
    long double power = base;
    for (int n = 1; n < 60 && fabsl(power) < 0x1p62L && at_width(power) == power; n++, power *= base)
      expect_exactly(base, n, power);
    expect_exactly(base * base, 0.5, abs(base));
  }
  for (int n = -1074; n < 1024; n++) expect_exactly(2, n, at_width(ldexp(1, n)));
  for (uint64_t i = 0; i < 5000; i++)
    if (!isnan(pattern(i * STRIDE))) expect_exactly(pattern(i * STRIDE), 1, pattern(i * STRIDE));
}

int main(int argc, char **argv) {
#define PLAIN(name) {#name, name##_f32, name##_f64, true_##name, NULL, NULL},
#define WITH_GUARD(name, unfit) \
  {"near_" #name, near_##name##_f32, near_##name##_f64, true_near_##name, unfit_##name##_f32, unfit_##name##_f64},
#define WITH_JUDGE(name, ...) {"to_" #name, judged_to_##name##_f32, judged_to_##name##_f64, one, NULL, NULL},
  static const Function functions[] = {
      OF_ONE(PLAIN) OF_TWO(PLAIN) EXACT(PLAIN) PLAIN(select) NEAR(WITH_GUARD) CONVERSIONS(WITH_JUDGE)};
  static double given[MOST_GIVEN];
  int given_count = 0;
  while (given_count < MOST_GIVEN && scanf("%lf", &given[given_count]) == 1) given_count++;
  if (argc < 2 || given_count == MOST_GIVEN) return 2;
  ordinary_only = argc > 2 && strcmp(argv[2], "ordinary") == 0;

  for (function = functions; function < functions + COUNT(functions); function++)
    for (width = 32; width <= 64; width += 32) {
      cases = 0, worst = worst_x = worst_y = 0;
      try_special_values();
      try_sweeps(atol(argv[1]));
      for (int i = 0; i < given_count; i++) try(given[i], 1), try(-given[i], 1);
      flush();
      if (!ordinary_only) try_exact_results();
      printf("%s_f%d %ld %.3f %a %a\n", function->name, width, cases, worst, worst_x, worst_y);
    }
  return 0;
}
