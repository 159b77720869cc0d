/* Compiles a function once for each family of vector instructions; the loader picks one at run time. */
#include <limits.h> /* defines __GLIBC__ where it applies */

#if defined(PYAFT_PORTABLE) || !defined(__x86_64__) || !defined(__GLIBC__) || defined(__SANITIZE_ADDRESS__)
#define PYAFT_VECTORIZED
#elif defined(__clang__) && __clang_major__ < 15
#define PYAFT_VECTORIZED
#elif !defined(__clang__) && __GNUC__ >= 12
#define PYAFT_VECTORIZED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define PYAFT_VECTORIZED __attribute__((target_clones("avx2", "default")))
#endif
