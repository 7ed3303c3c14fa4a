#if defined(__x86_64__) && !defined(__clang__)
#pragma GCC target("avx2,fma")
#define LANES 4
#define KERNELS avx2_kernels
#include "all.h"
#endif
