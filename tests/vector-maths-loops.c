/* One loop for each function, as the generated code would write it. All take two inputs, to share one type. */
#include "dex2c_math.h"

#define LOOP(name, T, value)                                                           \
  void name(int64_t n, const T *__restrict x, const T *__restrict y, T *__restrict out) { \
    (void)y;                                                                           \
    _Pragma("omp simd") for (int64_t i = 0; i < n; i++) out[i] = value;                \
  }

#define LOOPS(suffix, T)                                                 \
  LOOP(exp_##suffix, T, dex_exp_##suffix(x[i]))                          \
  LOOP(log_##suffix, T, dex_log_##suffix(x[i]))                          \
  LOOP(sin_##suffix, T, dex_sin_##suffix(x[i]))                          \
  LOOP(cos_##suffix, T, dex_cos_##suffix(x[i]))                          \
  LOOP(tanh_##suffix, T, dex_tanh_##suffix(x[i]))                        \
  LOOP(sqrt_##suffix, T, dex_sqrt_##suffix(x[i]))                        \
  LOOP(pow_##suffix, T, dex_pow_##suffix(x[i], y[i]))                    \
  LOOP(select_##suffix, T, dex_select_##suffix(x[i] < y[i], x[i] * 3, y[i] / 7))

LOOPS(f32, float)
LOOPS(f64, double)
