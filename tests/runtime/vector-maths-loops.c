/* One loop for each function, as the generated code would write it. All take two inputs, to share one type. */
#include "dex2c_math.h"
#include "dex2c_trig.h"

#define LOOP(name, T, value)                                                              \
  void name(int64_t n, const T *__restrict x, const T *__restrict y, T *__restrict out) { \
    (void)y;                                                                              \
    _Pragma("omp simd") for (int64_t i = 0; i < n; i++) out[i] = value;                   \
  }

#define LOOPS(s, T)                                                                                       \
  LOOP(exp_##s, T, dex_exp_##s(x[i]))                                                                     \
  LOOP(log_##s, T, dex_log_##s(x[i]))                                                                     \
  LOOP(sin_##s, T, dex_sin_##s(x[i]))                                                                     \
  LOOP(cos_##s, T, dex_cos_##s(x[i]))                                                                     \
  LOOP(tanh_##s, T, dex_tanh_##s(x[i]))                                                                   \
  LOOP(sqrt_##s, T, dex_sqrt_##s(x[i]))                                                                   \
  LOOP(pow_##s, T, dex_pow_##s(x[i], y[i]))                                                               \
  LOOP(select_##s, T, dex_select_##s(x[i] < y[i], x[i] * 3, y[i] / 7))                                    \
  LOOP(near_sin_##s, T, dex_select_##s(dex_is_far_##s(x[i]), dex_sin_##s(x[i]), dex_near_sin_##s(x[i]))) \
  LOOP(near_cos_##s, T, dex_select_##s(dex_is_far_##s(x[i]), dex_cos_##s(x[i]), dex_near_cos_##s(x[i])))

LOOPS(f32, float)
LOOPS(f64, double)
