/* Marks a function that is compiled without optimization. setup.py puts it on those that only handle Python objects. */
#if defined(__clang__)
#define PYAFT_GLUE __attribute__((optnone))
#else
#define PYAFT_GLUE __attribute__((optimize("O0")))
/* GCC sets up its register allocator at the first function that it emits, so that one must be optimized. */
__attribute__((used, no_reorder)) static void pyaft_first_function(void) {}
#endif
