#include "bench.h"

int black_scholes(int64_t n, float rate, const float *spot, const float *strike, const float *years,
                  const float *volatility, float *call, float *put);

static int64_t n;
static float rate, *spot, *strike, *years, *volatility;

Result bench_setup(void) {
  n = 20000003, rate = 0.03f;
  spot = random_floats(n, 60, 140), strike = random_floats(n, 70, 130);
  years = random_floats(n, 0.25, 5), volatility = random_floats(n, 0.15, 0.6);
  return (Result){.count = 2 * n, .tolerance = 1e-5};
}

int bench_dex(void *out) { return black_scholes(n, rate, spot, strike, years, volatility, out, (float *)out + n); }

static inline float normal_cdf(float d) {
  float k = 1 / (1 + 0.2316419f * fabsf(d));
  float series = k * (0.31938153f + k * (-0.356563782f + k * (1.781477937f + k * (-1.821255978f + k * 1.330274429f))));
  float beyond = 0.39894228f * expf(-0.5f * d * d) * series;
  return d > 0 ? 1 - beyond : beyond;
}

void bench_c(void *out) {
  float *restrict call = out, *restrict put = call + n;
  const float *s = spot, *k = strike, *t = years, *v = volatility, r = rate;
#pragma omp parallel for simd
  for (int64_t i = 0; i < n; i++) {
    float spread = v[i] * sqrtf(t[i]), d1 = (logf(s[i] / k[i]) + (r + 0.5f * v[i] * v[i]) * t[i]) / spread;
    float discounted = k[i] * expf(-r * t[i]), price = s[i] * normal_cdf(d1) - discounted * normal_cdf(d1 - spread);
    call[i] = price, put[i] = price - s[i] + discounted;
  }
}
