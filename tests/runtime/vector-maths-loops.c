/* One loop for each function, as the generated code would write it. All take two inputs, to share one type. */
#include "dex2c_cbrt.h"
#include "dex2c_convert.h"
#include "dex2c_erf.h"
#include "dex2c_gamma.h"
#include "dex2c_hyperbolic.h"
#include "dex2c_inverse_hyperbolic.h"
#include "dex2c_inverse_trig.h"
#include "dex2c_pow.h"
#include "dex2c_round.h"
#include "dex2c_trig.h"
#include "vector-maths-functions.h"

/* Under some flags a loop calls libm, and clang would warn that it stays scalar. */
#ifdef __clang__
#pragma clang diagnostic ignored "-Wpass-failed"
#endif

#define LOOP(name, T, Result, value)                                                           \
  void name(int64_t n, const T *__restrict x, const T *__restrict y, Result *__restrict out) { \
    (void)y;                                                                                   \
    _Pragma("omp simd") for (int64_t i = 0; i < n; i++) out[i] = value;                        \
  }

#define UNARY(name)                                      \
  LOOP(name##_f32, float, float, dex_##name##_f32(x[i])) \
  LOOP(name##_f64, double, double, dex_##name##_f64(x[i]))
#define BINARY(name)                                           \
  LOOP(name##_f32, float, float, dex_##name##_f32(x[i], y[i])) \
  LOOP(name##_f64, double, double, dex_##name##_f64(x[i], y[i]))
#define GUARDED(name, unfit)                                           \
  UNARY(near_##name)                                                   \
  bool unfit_##name##_f32(float x) { return dex_is_##unfit##_f32(x); } \
  bool unfit_##name##_f64(double x) { return dex_is_##unfit##_f64(x); }
#define CONVERSION(name, Result, least, most)                     \
  LOOP(to_##name##_f32, float, Result, dex_to_##name##_f32(x[i])) \
  LOOP(to_##name##_f64, double, Result, dex_to_##name##_f64(x[i]))

OF_ONE(UNARY)
OF_TWO(BINARY)
EXACT(UNARY)
NEAR(GUARDED)
CONVERSIONS(CONVERSION)
LOOP(select_f32, float, float, dex_select_f32(x[i] < y[i], x[i] * 3, y[i] * 7))
LOOP(select_f64, double, double, dex_select_f64(x[i] < y[i], x[i] * 3, y[i] * 7))
