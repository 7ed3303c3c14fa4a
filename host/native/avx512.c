#if defined(__x86_64__) && !defined(__clang__)
#pragma GCC target("avx512f,avx512dq,fma")
#define LANES 8
#define KERNELS avx512_kernels
#include "all.h"
#endif
