/* The ordinary instructions of ARMv6-M, with the Cortex-M0+'s cycle counts and the RP2040's flash cache.
 *
 * rp2040py takes over 100 ns for an instruction, which would make a run last hours. So it is left only what is
 * rare: exceptions, system instructions and peripherals. `step` changes nothing when it hands one of those back.
 */
#include <stdint.h>
#include <string.h>

enum { MISS_CYCLES = 50 /* assumed, for a line of 8 bytes */, SETS = 1024 /* of two lines, which makes 16 KB */ };
enum { SP = 13, LR, PC, SRAM_BYTES = 264 * 1024, FLASH_BYTES = 2 << 20, ROM_BYTES = 16384 };

typedef struct {
    uint32_t *r;
    int n, z, c, v;
    uint8_t *rom, *flash, *sram;
    uint32_t cache[SETS][2]; /* the line last used comes first */
    uint32_t dividend, divisor, quotient, remainder, is_dirty;
    uint32_t cycles;
} Core;

/* Null for what is not plain memory. */
static inline uint8_t *memory(Core *k, uint32_t address, int writes) {
    if (address - 0x20000000 < SRAM_BYTES) return k->sram + (address - 0x20000000);
    if (writes) return 0;
    if (address - 0x10000000 >= FLASH_BYTES) return address < ROM_BYTES ? k->rom + address : 0;
    uint32_t line = address >> 3, *set = k->cache[line % SETS];
    if (set[0] != line) {
        k->cycles += set[1] == line ? 0 : MISS_CYCLES;
        set[1] = set[0], set[0] = line;
    }
    return k->flash + (address - 0x10000000);
}

/* The divider and the spin locks, which every dictionary look-up or critical section uses. */
static int sio(Core *k, uint32_t offset, uint32_t *value, int writes) {
    if (offset == 0 || (offset >= 0x100 && offset < 0x180)) { /* one core, so no lock is ever held by another */
        if (!writes) *value = offset ? 1u << (offset >> 2 & 31) : 0;
        return 1;
    }
    if (offset < 0x60 || offset > 0x78) return 0;
    uint32_t *held = offset == 0x70 ? &k->quotient : offset == 0x74 ? &k->remainder : offset & 4 ? &k->divisor : &k->dividend;
    if (!writes) {
        *value = offset == 0x78 ? 1 | k->is_dirty << 1 : *held;
        k->is_dirty &= offset != 0x70;
        return 1;
    }
    *held = *value, k->is_dirty = 1;
    if (offset < 0x70) {
        int64_t a = offset & 8 ? (int64_t)(int32_t)k->dividend : k->dividend;
        int64_t b = offset & 8 ? (int64_t)(int32_t)k->divisor : k->divisor;
        k->quotient = b ? a / b : a < 0 ? 1 : -1, k->remainder = b ? a % b : a;
    }
    return 1;
}

/* A negative size extends the sign. */
static inline int transfer(Core *k, uint32_t address, int size, uint32_t *value, int writes) {
    uint8_t *at = memory(k, address, writes);
    if (!at) return address >> 28 == 0xD && size == 4 && sio(k, address & 0xFFFFFFF, value, writes);
    k->cycles++;
    if (size == 4) writes ? memcpy(at, value, 4) : memcpy(value, at, 4);
    else if (writes) memcpy(at, value, size);
    else *value = size == 1 ? *at : size == -1 ? *(int8_t *)at : size == 2 ? *(uint16_t *)at : *(int16_t *)at;
    return 1;
}

static inline uint32_t tested(Core *k, uint32_t x) { return k->n = x >> 31, k->z = !x, x; }

static inline uint32_t sum(Core *k, uint32_t a, uint32_t b, int carry) {
    uint64_t wide = (uint64_t)a + b + carry;
    k->c = wide >> 32, k->v = (~(a ^ b) & (a ^ (uint32_t)wide)) >> 31;
    return tested(k, wide);
}

/* Kinds 0 to 3: left, right, right with the sign, and rotating. */
static inline uint32_t shifted(Core *k, int kind, uint32_t x, uint32_t by) {
    if (!by) return tested(k, x);
    if (kind == 3) return x = x >> (by & 31) | x << (-by & 31), k->c = x >> 31, tested(k, x);
    by = by > 33 ? 33 : by;
    if (kind == 0) return k->c = (uint64_t)x << by >> 32 & 1, tested(k, (uint64_t)x << by);
    int64_t wide = kind == 2 ? (int64_t)(int32_t)x : x;
    return k->c = wide >> (by - 1) & 1, tested(k, wide >> by);
}

static inline void arithmetic(Core *k, int kind, uint32_t *d, uint32_t m) {
    switch (kind) {
    case 0: *d = tested(k, *d & m); break;
    case 1: *d = tested(k, *d ^ m); break;
    case 2: case 3: case 4: *d = shifted(k, kind - 2, *d, m & 255); break;
    case 5: *d = sum(k, *d, m, k->c); break;
    case 6: *d = sum(k, *d, ~m, k->c); break;
    case 7: *d = shifted(k, 3, *d, m & 255); break;
    case 8: tested(k, *d & m); break;
    case 9: *d = sum(k, 0, ~m, 1); break;
    case 10: sum(k, *d, ~m, 1); break;
    case 11: sum(k, *d, m, 0); break;
    case 12: *d = tested(k, *d | m); break;
    case 13: *d = tested(k, *d * m); break;
    case 14: *d = tested(k, *d & ~m); break;
    default: *d = tested(k, ~m);
    }
}

static inline int holds(Core *k, int condition) {
    int is[] = {k->z, k->c, k->n, k->v, k->c && !k->z, k->n == k->v, !k->z && k->n == k->v};
    return is[condition >> 1] ^ (condition & 1);
}

static inline int several(Core *k, uint32_t address, uint32_t list, int writes) {
    for (; list; list &= list - 1, address += 4) transfer(k, address, 4, &k->r[__builtin_ctz(list)], writes);
    return 1;
}

/* Carries out one instruction and adds to `cycles`, or gives 0. */
static inline int step(Core *k) {
    static const int sizes[] = {4, 2, 1, -1, 4, 2, 1, -2};
    uint32_t *r = k->r, here = r[PC] & ~1u, next = here + 2, target = 0, ok = 1;
    uint16_t *code = (uint16_t *)memory(k, here, 0);
    if (!code) return 0;
    uint32_t op = *code, *d = &r[op & 7], *high = &r[op >> 8 & 7], n = r[op >> 3 & 7], five = op >> 6 & 31, byte = op & 255;
    uint32_t m = op & 0x400 ? five & 7 : r[five & 7], loads = op >> 11 & 1;
    switch (op >> 11) {
    case 0: case 1: case 2: *d = shifted(k, op >> 11, n, five || !(op >> 11) ? five : 32); break;
    case 3: *d = op & 0x200 ? sum(k, n, ~m, 1) : sum(k, n, m, 0); break;
    case 4: *high = tested(k, byte); break;
    case 5: sum(k, *high, ~byte, 1); break;
    case 6: *high = sum(k, *high, byte, 0); break;
    case 7: *high = sum(k, *high, ~byte, 1); break;
    case 8: {
        if (!(op & 0x400)) { arithmetic(k, five & 15, d, n); break; }
        uint32_t to = (op & 7) | (op >> 4 & 8), from = op >> 3 & 15, kind = op >> 8 & 3;
        uint32_t a = to == PC ? here + 4 : r[to], b = from == PC ? here + 4 : r[from];
        if (kind == 1) sum(k, a, ~b, 1);
        else if (kind < 3 && to != PC) r[to] = kind ? b : a + b;
        else if (b >= 0xF0000000) return 0;
        else target = (kind ? b : a + b) | 1, r[LR] = kind == 3 && op & 0x80 ? next | 1 : r[LR];
        break;
    }
    case 9: ok = transfer(k, ((here + 4) & ~3u) + 4 * byte, 4, high, 0); break;
    case 10: case 11: ok = transfer(k, n + r[five & 7], sizes[op >> 9 & 7], d, (op >> 9 & 7) < 3); break;
    case 12: case 13: ok = transfer(k, n + 4 * five, 4, d, !loads); break;
    case 14: case 15: ok = transfer(k, n + five, 1, d, !loads); break;
    case 16: case 17: ok = transfer(k, n + 2 * five, 2, d, !loads); break;
    case 18: case 19: ok = transfer(k, r[SP] + 4 * byte, 4, high, !loads); break;
    case 20: case 21: *high = (loads ? r[SP] : (here + 4) & ~3u) + 4 * byte; break;
    case 22: case 23: {
        uint32_t bytes = 4 * __builtin_popcount(op & 511), kind = op >> 8 & 15;
        if (kind == 0) r[SP] += op & 128 ? -4 * (op & 127) : 4 * (op & 127);
        else if (kind == 2) *d = op & 128 ? n & (op & 64 ? 255 : 65535) : (uint32_t)(op & 64 ? (int8_t)n : (int16_t)n);
        else if (kind >> 1 == 2) several(k, r[SP] -= bytes, byte | (op & 256) << 6, 1);
        else if (kind >> 1 == 6) {
            if (op & 256 && (transfer(k, r[SP] + bytes - 4, 4, &target, 0), target >= 0xF0000000)) return 0;
            several(k, r[SP], byte, 0), r[SP] += bytes;
        } else return 0;
        break;
    }
    case 24: case 25: {
        uint32_t address = *high;
        if (!memory(k, address, !loads)) return 0;
        several(k, address, byte, !loads);
        if (!(loads && byte >> (op >> 8 & 7) & 1)) *high = address + 4 * __builtin_popcount(byte);
        break;
    }
    case 26: case 27:
        if ((op >> 8 & 15) >= 14) return 0;
        if (holds(k, op >> 8 & 15)) target = (here + 4 + 2 * (int8_t)byte) | 1;
        break;
    case 28: target = (here + 4 + ((int32_t)(op << 21) >> 20)) | 1; break;
    case 30: {
        uint32_t more = *(uint16_t *)memory(k, next, 0), sign = op >> 10 & 1;
        if ((more & 0xD000) != 0xD000) return 0;
        uint32_t offset = (op & 1023) << 12 | (more & 2047) << 1 | (~(more >> 11 ^ sign) & 1) << 22 | (~(more >> 13 ^ sign) & 1) << 23;
        r[LR] = (here + 4) | 1, target = (here + 4 + offset - (sign << 24)) | 1, k->cycles++;
        break;
    }
    default: return 0;
    }
    if (ok) r[PC] = target ? target & ~1u : next, k->cycles += target ? 2 : 1;
    return ok;
}
