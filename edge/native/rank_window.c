#include "rank_window.h"

#include <string.h>

/* Separate sums let the processor overlap the additions, without -ffast-math. */
#define LANES 8

static double dot(const double *one, const double *other, int count)
{
    double sums[LANES] = {0}, product = 0;
    int at = 0;
    for (; at + LANES <= count; at += LANES)
        for (int lane = 0; lane < LANES; lane++)
            sums[lane] += one[at + lane] * other[at + lane];
    for (; at < count; at++)
        product += one[at] * other[at];
    for (int lane = 0; lane < LANES; lane++)
        product += sums[lane];
    return product;
}

void rank_window_push(rank_window *window, const void *row)
{
    const int size = window->size, channels = window->channels, slot = window->oldest;
    double *newest = memcpy(window->rows + slot * channels, row, channels * sizeof(double));
    window->oldest = (slot + 1) % size;
    for (int other = 0; other < size; other++) {
        const double product = dot(newest, window->rows + other * channels, channels);
        window->gram[slot * size + other] = window->gram[other * size + slot] = product;
    }
}

double rank_window_energy(const rank_window *window)
{
    double trace = 0;
    for (int slot = 0; slot < window->size; slot++)
        trace += window->gram[slot * window->size + slot];
    return trace;
}

int rank_window_count_above(rank_window *window, double threshold)
{
    const int size = window->size;
    double *rest = memcpy(window->rest, window->gram, size * size * sizeof(double));
    int count = 0;
    for (int slot = 0; slot < size; slot++) {
        const double *column = rest + slot * size;
        double pivot = column[slot] - threshold;
        if (pivot == 0) /* on the threshold is not above it */
            pivot = -1e-6 * threshold;
        count += pivot > 0;
        for (int below = slot + 1; below < size; below++) {
            const double factor = column[below] / pivot;
            for (int place = below; place < size; place++)
                rest[below * size + place] -= factor * column[place];
        }
    }
    return count;
}
