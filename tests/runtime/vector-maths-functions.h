/* The functions under test, by how they are called and judged. */

/* These are compared with libm at a higher precision. */
#define OF_ONE(X)                                                                                               \
  X(exp) X(exp2) X(expm1) X(log) X(log2) X(log10) X(log1p) X(sin) X(cos) X(tan) X(sinh) X(cosh) X(tanh) X(asin) \
  X(acos) X(atan) X(asinh) X(acosh) X(atanh) X(erf) X(erfc) X(cbrt)
#define OF_TWO(X) X(pow) X(atan2) X(hypot)

/* These must agree with it to the bit. */
#define EXACT(X) X(sqrt) X(floor) X(ceil) X(round)

/* These are tried wherever the test that comes with them lets them be used. */
#define NEAR(X) X(sin, far) X(cos, far) X(tan, far) X(lgamma, negative)

#define CONVERSIONS(X) \
  X(i32, int32_t, INT32_MIN, INT32_MAX) X(i64, int64_t, INT64_MIN, INT64_MAX) X(u8, uint8_t, 0, 255)
