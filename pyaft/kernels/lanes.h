/* Four doubles in one register, for loops whose layout in registers the compiler would not find by itself. */
#ifndef PYAFT_LANES
#if defined(__GNUC__) && !defined(PYAFT_PORTABLE)
typedef double pyaft_lanes __attribute__((vector_size(32), aligned(8), may_alias));
#define PYAFT_LANES 4
#define pyaft_zeros() ((pyaft_lanes){0, 0, 0, 0})
#define pyaft_total(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
#define pyaft_prefetch(address) __builtin_prefetch(address)
#define pyaft_count_bits(word) __builtin_popcountll(word)
#define PYAFT_INLINED inline __attribute__((always_inline))
#else
typedef double pyaft_lanes;
#define PYAFT_LANES 1
#define pyaft_zeros() 0.0
#define pyaft_total(v) (v)
#define pyaft_prefetch(address) ((void)0)
#define PYAFT_INLINED
static inline int pyaft_count_bits(unsigned long long word) {
    int count = 0;
    for (; word; word &= word - 1) count++;
    return count;
}
#endif
#define pyaft_load(address) (*(const pyaft_lanes *)(address))
#define pyaft_store(address, v) (*(pyaft_lanes *)(address) = (v))
#endif
